namespace Coordination.Async;

/// <summary>The standing wait of a stream's reader, which stays on its source and its tokens from step to step.</summary>
/// <remarks>
/// <para>
/// One thread at a time runs the reader: its caller's, or a pool thread once it is woken. That thread polls the source. If there
/// is nothing, it parks with one compare-and-swap on the reader's own word. Whoever has news calls <see cref="Notify"/> under the source's gate.
/// </para>
/// <code>
/// State       News makes it            Parking makes it
/// Listening   Deaf                     Parked
/// Parked      Listening, and wakes it
/// Deaf        (no change)              fails: the reader listens again, under the gate, and polls again
/// </code>
/// <para>
/// So news that comes between a poll and the parking is never missed. A source may also make any reader that is not parked
/// deaf, and forget it. So one that is slow costs the writer nothing, and one that is never disposed does not stay behind.
/// </para>
/// </remarks>
internal abstract class Subscriber(WaitQueue source) : Resumable
{
    private const int Unsubscribed = 0;
    private const int Subscribed = 1;
    private const int Parked = 2;

    private int _state;

    // Guarded by the gate. Follows the present parking for a named source's figures, or for a simulation.
    private WaitObserver? _observer;

    /// <summary>Whether it counts as one of the source's waiters. Needs no gate.</summary>
    public virtual bool IsWaitingForChange => IsParked;

    public sealed override bool GoesToPool => true;

    protected WaitQueue Source => source;

    /// <summary>Whether news, and not a token or disposal, ended the last parking. The thread that runs the reader may clear it.</summary>
    protected bool WasWokenByChange { get; set; }

    /// <summary>Only the gate's holder ends this state.</summary>
    protected bool IsParked => Volatile.Read(ref _state) == Parked;

    public sealed override void AfterGate() => Dispatcher.Wake(this);

    /// <summary>The source has changed. Needs the gate. False if the source may now forget the reader.</summary>
    public virtual bool OnChange() => Notify(Outcome.Succeeded);

    /// <summary>Makes the reader deaf. False, and nothing changes, if it is parked.</summary>
    public bool TryUnsubscribe()
    {
        source.Gate.AssertHeld();
        return !IsParked && Interlocked.CompareExchange(ref _state, Unsubscribed, Subscribed) != Parked;
    }

    /// <summary>Has the reader poll again, whatever it is doing. True if it was parked.</summary>
    public bool Notify(Outcome reason)
    {
        source.Gate.AssertHeld();
        if (TryUnsubscribe())
        {
            return false;
        }

        _observer?.OnDecided(reason, source.Gate);
        _observer = null;
        WasWokenByChange = reason == Outcome.Succeeded;
        Volatile.Write(ref _state, Subscribed);
        source.Gate.Defer(this);
        return true;
    }

    /// <summary>After true, another thread may be running the reader. After false, the caller polls again.</summary>
    protected bool TryPark()
    {
        var isObserved = source.Probe is not null || SimulationScheduler.IsSimulating;
        return (!isObserved && Interlocked.CompareExchange(ref _state, Parked, Subscribed) == Subscribed) || TryParkUnderGate();
    }

    /// <summary>The reader listens again, so a source with a list of readers must have it there. Runs under the gate.</summary>
    protected virtual void OnSubscribing()
    {
    }

    private bool TryParkUnderGate()
    {
        using (source.Gate.Enter())
        {
            if (_state == Unsubscribed)
            {
                OnSubscribing();
                Volatile.Write(ref _state, Subscribed);
                return false;
            }

            Volatile.Write(ref _state, Parked);
            if (IsWaitingForChange)
            {
                _observer = source.Observe(inner: null);
                _observer?.OnBegun(waiter: null, source.Gate);
            }

            return true;
        }
    }
}
