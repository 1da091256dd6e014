namespace Coordination.Async;

/// <summary>Pauses that grow, and then give the processor to other threads. None of them sleeps for a millisecond.</summary>
internal struct SpinBackoff
{
    // SpinWait sleeps for a millisecond from its twentieth turn on.
    private const int Turns = 20;

    // About a third of a microsecond. A thread that looks again sooner only pulls the memory away from the one that is getting on.
    private const int ExtraSpins = 10;

    private SpinWait _spinner;

    /// <summary>Whether the next pause calls the operating system. On one core, that is true from the start.</summary>
    public bool WillYield => _spinner.NextSpinWillYield;

    /// <summary>Whether it has paused for long enough that a caller who can sleep until it is woken should do so.</summary>
    public bool IsSpent => _spinner.Count >= Turns;

    /// <summary>For a lost compare-and-swap, which means that another thread got on: there is nobody to yield to.</summary>
    public void SpinOnly()
    {
        if (!WillYield)
        {
            SpinLonger();
        }
    }

    public void Pause()
    {
        if (IsSpent)
        {
            Thread.Yield();
        }
        else
        {
            SpinLonger();
        }
    }

    private void SpinLonger()
    {
        if (!WillYield)
        {
            Thread.SpinWait(ExtraSpins);
        }

        _spinner.SpinOnce();
    }
}
