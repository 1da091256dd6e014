using System.Globalization;

namespace Coordination.Async;

/// <summary>The holders, waiters and longest wait of one named lock, queue or signal, as <see cref="CoordinationDiagnostics.Snapshot"/> found them.</summary>
/// <example><code>
/// var mutex = new AsyncLock(new() { Name = "ledger" });
/// using var held = await mutex.LockAsync(token);
/// PrimitiveInfo info = CoordinationDiagnostics.Snapshot().Last(each => each.Name == "ledger");
/// Console.WriteLine(info); // prints AsyncLock 'ledger': 0 waiting, longest 0 s
/// </code></example>
public sealed class PrimitiveInfo
{
    internal PrimitiveInfo(string name, string kind, int holderCount, int waiterCount, TimeSpan longestWait) =>
        (Name, Kind, HolderCount, WaiterCount, LongestWait) = (name, kind, holderCount, waiterCount, longestWait);

    /// <summary>The <see cref="PrimitiveOptions.Name"/> that it was given.</summary>
    public string Name { get; }

    /// <summary>The name of its type, without type arguments, such as <c>KeyedQueue</c>.</summary>
    public string Kind { get; }

    /// <summary>How many hold it, whether or not holders are tracked. Zero for anything but a lock, a semaphore or a broadcast.</summary>
    /// <remarks>For a keyed lock it is the keys that are held. For a semaphore it is the permits that are out, with or without a handle.</remarks>
    public int HolderCount { get; }

    /// <summary>The number of calls that are waiting on it.</summary>
    public int WaiterCount { get; }

    /// <summary>How long the oldest of them has waited, on the primitive's clock. Zero if there is none.</summary>
    public TimeSpan LongestWait { get; }

    /// <summary>One line for a log.</summary>
    public override string ToString() =>
        string.Format(CultureInfo.InvariantCulture, "{0} '{1}': {2} waiting, longest {3:0.###} s", Kind, Name, WaiterCount, LongestWait.TotalSeconds);
}
