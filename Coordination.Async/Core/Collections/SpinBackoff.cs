namespace Coordination.Async;

/// <summary>Pauses that grow, and then give the processor to other threads. None of them sleeps, so none meets an interrupt.</summary>
internal struct SpinBackoff
{
    // About a third of a microsecond. A thread that looks again sooner only pulls the memory away from the one that is getting on.
    private const int ExtraSpins = 10;

    private const int Yields = 8;

    // Used only for as long as it spins.
    private SpinWait _spinner;
    private int _yields;

    /// <summary>Whether the next pause calls the operating system. On one core, that is true from the start.</summary>
    public bool WillYield => _spinner.NextSpinWillYield;

    /// <summary>Whether it has paused for long enough that a caller who can sleep until it is woken should do so.</summary>
    public readonly bool IsSpent => _yields >= Yields;

    /// <summary>For a lost compare-and-swap, which means that another thread got on: there is nobody to yield to.</summary>
    public void SpinOnly()
    {
        if (!WillYield)
        {
            Pause();
        }
    }

    public void Pause()
    {
        if (WillYield)
        {
            _yields = Math.Min(Yields, _yields + 1);
            Thread.Yield();
        }
        else
        {
            Thread.SpinWait(ExtraSpins);
            _spinner.SpinOnce();
        }
    }
}
