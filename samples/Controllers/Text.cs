namespace Controllers;

internal static class Text
{
    /// <summary>Text from the config file must not start a new line in a log.</summary>
    public static string OnOneLine(this string text) => string.Concat(text.Select(letter => char.IsControl(letter) ? ' ' : letter));

    /// <summary>The start of a long text, for a message.</summary>
    public static string Shortened(this string text) => text.Length > 60 ? text[..60] + "..." : text;
}
