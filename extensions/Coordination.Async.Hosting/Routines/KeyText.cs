using System.Globalization;

namespace Coordination.Async.Hosting;

/// <summary>A key as one line of text, so that a key from outside cannot forge a log entry or steer a terminal.</summary>
internal readonly struct KeyText(object? key)
{
    public override string ToString() => string.Concat((Convert.ToString(key, CultureInfo.InvariantCulture) ?? "")
        .Select(letter => char.IsControl(letter) || letter is '\u2028' or '\u2029' ? $"\\u{(int)letter:x4}" : letter.ToString()));
}
