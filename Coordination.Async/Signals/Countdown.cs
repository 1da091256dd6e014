namespace Coordination.Async;

/// <summary>Counts pieces of work, and wakes those who wait for them all to end. Changes and waits need the gate.</summary>
internal sealed class Countdown(string kind, PrimitiveOptions? options, WaitQueue? partner = null) : WaitQueue(kind, options, partner)
{
    private volatile int _count;

    /// <summary>A count that is part of another primitive.</summary>
    public Countdown(WaitQueue owner)
        : this(owner.Description, options: null, owner)
    {
    }

    public int Count => _count;

    public void Add(int change = 1)
    {
        Gate.AssertHeld();
        if ((_count += change) == 0)
        {
            WakeAll();
        }
    }

    public void Done() => Add(-1);

    public StartedWait WaitForAll(in WaitLimit limit)
    {
        Gate.AssertHeld();
        return _count == 0 && !limit.IsCancelled ? StartedWait.Succeeded : Park(limit);
    }
}
