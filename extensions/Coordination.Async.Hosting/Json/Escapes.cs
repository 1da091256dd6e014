using System.Globalization;
using System.Text;

namespace Coordination.Async.Hosting;

/// <summary>Shortens JSON without changing what it means. The serializer writes six bytes for each letter outside ASCII, and for some inside it.</summary>
internal static class Escapes
{
    private const int Length = 6;

    /// <summary>Replaces each <c>\uXXXX</c> with UTF-8. Control characters and lone surrogates stay escaped, as JSON demands.</summary>
    public static byte[] ToUtf8(ReadOnlySpan<byte> json)
    {
        var (result, written) = (new byte[json.Length], 0);
        while (!json.IsEmpty)
        {
            if (TryRead(json, out var letter))
            {
                if (letter.Value is '"' or '\\')
                {
                    result[written++] = (byte)'\\';
                }

                written += letter.EncodeToUtf8(result.AsSpan(written));
                json = json[(letter.Utf16SequenceLength * Length)..];
            }
            else
            {
                // A backslash is copied with the byte after it, which may be a backslash that starts no escape.
                var count = json[0] == '\\' ? Math.Min(2, json.Length) : json.IndexOf((byte)'\\') is > 0 and var next ? next : json.Length;
                json[..count].CopyTo(result.AsSpan(written));
                written += count;
                json = json[count..];
            }
        }

        return result[..written];
    }

    private static bool TryRead(ReadOnlySpan<byte> json, out Rune letter)
    {
        letter = default;
        return ReadUnit(json) is >= ' ' and var first
            && (Rune.TryCreate(first, out letter) || (ReadUnit(json[Length..]) is { } second && Rune.TryCreate(first, second, out letter)));
    }

    private static char? ReadUnit(ReadOnlySpan<byte> json) =>
        json.Length >= Length && json.StartsWith("\\u"u8) && ushort.TryParse(json[2..Length], NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var unit) ? (char)unit : null;
}
