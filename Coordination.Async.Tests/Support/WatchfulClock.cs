namespace Coordination.Async.Tests;

/// <summary>A fake clock that, each time it is read, waits for another thread to do something. That fails if the reader holds a lock which the other needs.</summary>
public sealed class WatchfulClock : FakeTimeProvider
{
    private int _isProbing;

    public Action Probe { get; set; }

    public int Probes { get; private set; }

    public bool WasReadUnderALock { get; private set; }

    public override long GetTimestamp()
    {
        if (Probe is { } probe && !WasReadUnderALock && Interlocked.Exchange(ref _isProbing, 1) == 0)
        {
            var other = new Thread(() => probe());
            other.Start();
            WasReadUnderALock = !other.Join(Deadline);
            Probes++;
            Volatile.Write(ref _isProbing, 0);
        }

        return base.GetTimestamp();
    }
}
