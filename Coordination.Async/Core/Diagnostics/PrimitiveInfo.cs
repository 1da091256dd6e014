using System.Globalization;

namespace Coordination.Async;

/// <summary>What one named primitive was doing when <see cref="CoordinationDiagnostics.Snapshot"/> looked at it.</summary>
public sealed class PrimitiveInfo
{
    internal PrimitiveInfo(string name, string kind, int waiterCount, TimeSpan longestWait) =>
        (Name, Kind, WaiterCount, LongestWait) = (name, kind, waiterCount, longestWait);

    /// <summary>The <see cref="PrimitiveOptions.Name"/> that it was given.</summary>
    public string Name { get; }

    /// <summary>The name of its type, without type arguments, such as <c>KeyedQueue</c>.</summary>
    public string Kind { get; }

    /// <summary>The number of waits that have parked on it and not ended.</summary>
    public int WaiterCount { get; }

    /// <summary>How long the oldest of them has waited, on the primitive's clock. Zero if there is none.</summary>
    public TimeSpan LongestWait { get; }

    /// <summary>One line for a log.</summary>
    public override string ToString() =>
        string.Format(CultureInfo.InvariantCulture, "{0} '{1}': {2} waiting, longest {3:0.###} s", Kind, Name, WaiterCount, LongestWait.TotalSeconds);
}
