namespace Controllers;

internal static class Text
{
    /// <summary>Text from the config file must not start a new line in a log.</summary>
    public static string OnOneLine(this string text) => string.Concat(text.Select(letter => char.IsControl(letter) ? ' ' : letter));
}
