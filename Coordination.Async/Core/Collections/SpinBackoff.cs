namespace Coordination.Async;

/// <summary>
/// Backoff for a spin loop: longer and longer spins, and then yields. It never sleeps, so <see cref="Thread.Interrupt"/> cannot make it throw.
/// </summary>
internal struct SpinBackoff
{
    // About a third of a microsecond. Retrying sooner only takes the cache line away from the thread that is making progress.
    private const int ExtraSpins = 10;

    private const int Yields = 8;

    // Used only until it would yield, since SpinWait then sometimes sleeps.
    private SpinWait _spinner;
    private int _yields;

    /// <summary>Whether the next pause calls the operating system. On one core, that is true from the start.</summary>
    public bool WillYield => _spinner.NextSpinWillYield;

    /// <summary>Whether it has paused for long enough that a caller who can sleep until it is woken should do so.</summary>
    public readonly bool IsSpent => _yields >= Yields;

    /// <summary>Pauses without yielding. Use it after a failed compare-and-swap, which means that another thread has made progress.</summary>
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
