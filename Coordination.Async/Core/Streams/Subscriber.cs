namespace Coordination.Async;

/// <summary>The waiting side of a stream's reader. Unlike a <see cref="Waiter"/>, it stays registered with its source and its tokens between steps.</summary>
/// <remarks>
/// <para>
/// One thread at a time runs the reader: the caller's, or a pool thread once it is woken. That thread polls the source. If there is nothing, it parks
/// with one compare-and-swap on the reader's state. When the source changes, it calls <see cref="Notify"/> under its gate.
/// </para>
/// <code>
/// State         After Notify                 After TryPark
/// Subscribed    Unsubscribed                 Parked
/// Parked        Subscribed, and it is woken
/// Unsubscribed  Unsubscribed                 Subscribed, under the gate; it does not park, and polls again
/// </code>
/// <para>
/// So a change between a poll and parking is never missed. A source may also unsubscribe any reader that is not parked, and drop it from its list. A
/// slow reader therefore costs the writer nothing, and one that is never disposed does not leak.
/// </para>
/// <para>
/// A <see cref="SubscriberSweep"/> does the waking a little after the change, and with no gate. A reader that allows this parks as
/// <c>ParkedForSweep</c>, which the sweep and the gate's holder each leave by compare-and-swap, so only one of them wakes it.
/// </para>
/// </remarks>
internal abstract class Subscriber(WaitQueue source) : Resumable
{
    private const int Unsubscribed = 0;
    private const int Subscribed = 1;
    private const int Parked = 2;
    private const int ParkedForSweep = 3;

    private int _state;

    // Guarded by the gate. Observes the reader while it is parked, for metrics or a simulation. Otherwise null.
    private WaitObserver? _observer;

    /// <summary>Whether it counts as one of the source's waiters. Needs no gate.</summary>
    public virtual bool IsWaitingForChange => !HasNews && IsParked;

    /// <summary>Whether a change only has to wake it, so that a sweep may do so. It must then override <see cref="HasNews"/>.</summary>
    public virtual bool IsSweepable => false;

    public sealed override bool GoesToPool => true;

    protected WaitQueue Source => source;

    /// <summary>Whether the reader was last woken by a change, and not by a token or disposal. The thread that runs the reader may clear it.</summary>
    protected bool WasWokenByChange { get; set; }

    /// <summary>Can be read without the gate. Only the gate's holder, or a sweep, changes it from true to false.</summary>
    protected bool IsParked => Volatile.Read(ref _state) >= Parked;

    /// <summary>Whether the source has changed since the last poll. A parked reader with news is one that a sweep has yet to reach.</summary>
    protected virtual bool HasNews => false;

    public sealed override void AfterGate() => Dispatcher.Wake(this);

    /// <summary>Called under the gate when the source has changed. False if the reader is unsubscribed, so the source may drop it from its list.</summary>
    public virtual bool OnChange() => Notify(Outcome.Succeeded);

    /// <summary>Unsubscribes the reader, so that it polls again before it next parks. False, and nothing changes, if it is parked.</summary>
    public bool TryUnsubscribe()
    {
        source.Gate.AssertHeld();
        return !IsParked && Interlocked.CompareExchange(ref _state, Unsubscribed, Subscribed) < Parked;
    }

    /// <summary>Makes the reader poll again: wakes it if it is parked, and otherwise unsubscribes it. True if it was parked.</summary>
    public bool Notify(Outcome reason)
    {
        source.Gate.AssertHeld();
        while (!TryUnpark())
        {
            if (TryUnsubscribe())
            {
                return false;
            }
        }

        _observer?.OnDecided(reason, source.Gate);
        _observer = null;
        WasWokenByChange = reason == Outcome.Succeeded || HasNews;
        source.Gate.Defer(this);
        return true;
    }

    /// <summary>After true, the caller must run the reader, or have it run.</summary>
    public bool TryUnparkWithNoGate()
    {
        if (Interlocked.CompareExchange(ref _state, Subscribed, ParkedForSweep) != ParkedForSweep)
        {
            return false;
        }

        WasWokenByChange = true;
        return true;
    }

    /// <summary>After true, another thread may be running the reader. After false, the caller polls again.</summary>
    protected bool TryPark()
    {
        var isObserved = source.Probe is not null || SimulationScheduler.IsSimulating;
        return (!isObserved && Interlocked.CompareExchange(ref _state, IsSweepable ? ParkedForSweep : Parked, Subscribed) == Subscribed) || TryParkUnderGate();
    }

    /// <summary>Called under the gate when the reader subscribes, so that it can add itself to the source's list.</summary>
    protected virtual void OnSubscribing()
    {
    }

    private bool TryUnpark()
    {
        source.Gate.AssertHeld();
        var state = Volatile.Read(ref _state);
        if (state == Parked)
        {
            Volatile.Write(ref _state, Subscribed);
        }

        return state == Parked || (state == ParkedForSweep && TryUnparkWithNoGate());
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
