using System.Globalization;

namespace Coordination.Async;

/// <summary>Puts a user's text into a message as one line, so that a key from outside cannot forge a log entry or steer a terminal.</summary>
internal static class UserText
{
    private const int LongestKey = 200;

    public static string Escape(string text) => text.Any(NeedsEscape) ? string.Concat(text.Select(static letter => NeedsEscape(letter) ? $"\\u{(int)letter:x4}" : letter.ToString())) : text;

    /// <summary>A key in quotes, cut short if it is long. It calls the key's <c>ToString</c>, so hold no gate. It never throws.</summary>
    public static string Quote(object key)
    {
        string text;
        try
        {
            text = Convert.ToString(key, CultureInfo.InvariantCulture) ?? "";
        }
        catch (Exception error)
        {
            text = $"a {key.GetType().Name} whose ToString threw {error.GetType().Name}";
        }

        var kept = text.Length <= LongestKey ? text : text.Remove(char.IsLowSurrogate(text[LongestKey]) ? LongestKey - 1 : LongestKey);
        return $"'{Escape(kept).Replace("'", "\\u0027")}'{(kept.Length < text.Length ? "..." : "")}";
    }

    // The last two ranges are the line separators, and the marks that reverse the direction of the text after them.
    private static bool NeedsEscape(char letter) => char.IsControl(letter) || letter is (>= '\u2028' and <= '\u202e') or (>= '\u2066' and <= '\u2069');
}
