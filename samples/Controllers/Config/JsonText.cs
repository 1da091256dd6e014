using System.Globalization;
using System.Text;
using System.Text.Json;

namespace Controllers;

/// <summary>Parses JSON that may have comments and trailing commas, and shows where a mistake in it is.</summary>
internal static class JsonText
{
    private static readonly JsonReaderOptions Options = new() { CommentHandling = JsonCommentHandling.Skip, AllowTrailingCommas = true };

    public static JsonElement Parse(string text)
    {
        var bytes = Encoding.UTF8.GetBytes(text);
        var reader = new Utf8JsonReader(bytes, Options);
        var start = reader;
        try
        {
            while (reader.Read())
            {
                // The parser checks \u escapes only when a string is read.
                _ = reader.ValueIsEscaped ? reader.GetString() : null;
            }

            return JsonElement.ParseValue(ref start);
        }
        catch (JsonException error)
        {
            // The parser counts lines from 0, and positions in bytes.
            var line = (int)error.LineNumber.GetValueOrDefault();
            var before = Encoding.UTF8.GetBytes(string.Concat(text.Split('\n').Take(line).Select(earlier => earlier + '\n'))).Length;
            var rest = Encoding.UTF8.GetString(bytes.AsSpan(Math.Min(bytes.Length, before + (int)error.BytePositionInLine.GetValueOrDefault())));
            throw new ConfigException(string.IsNullOrWhiteSpace(rest)
                ? $"The file, line {line + 1}: it ends too soon. Close each quote, [ and {{."
                : $"The file, line {line + 1}: {Advice(rest)}");
        }
        catch (InvalidOperationException)
        {
            var line = bytes.AsSpan(0, (int)reader.TokenStartIndex).Count((byte)'\n');
            throw new ConfigException($@"The file, line {line + 1}: a \u escape is half of a character. Write the character itself.");
        }
    }

    private static string Advice(string rest) => rest[0] switch
    {
        '\r' or '\n' => "the line ends inside a value. Check that each quote is closed.",
        '\0' => "it has a zero byte. Save the file as UTF-8.",
        var letter when (char.IsWhiteSpace(letter) && letter != ' ') || char.IsControl(letter) || char.GetUnicodeCategory(letter) == UnicodeCategory.Format =>
            $"it has the invisible character U+{(int)letter:X4}. Delete it, or use a plain space.",
        _ => $@"it is not JSON from '{rest.Split('\r', '\n')[0].Shortened()}' on. Check the commas and brackets, put names and text in straight double quotes, and write \ as \\.",
    };
}
