using System.Globalization;

namespace Coordination.Async.Hosting;

/// <summary>A key as one line of text in a log, made only if the entry is written.</summary>
internal readonly struct KeyText(object? key)
{
    public override string ToString() => UserText.Escape(Convert.ToString(key, CultureInfo.InvariantCulture) ?? "");
}
