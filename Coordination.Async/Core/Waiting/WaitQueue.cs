using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>A primitive's parked waiters, oldest first, with the gate and the clock that they share.</summary>
/// <remarks>A primitive with a rule for who goes next derives from this; a simple signal uses it as it is.</remarks>
internal class WaitQueue
{
    // Guarded by Gate.
    private Ring<Waiter> _waiters;
    private Deadlines? _deadlines;
    private volatile int _waiterCount;

    // A one-waiter cache, which saves a lone waiter from renting and returning through the pool. It is taken under the gate. It is stored without the
    // gate, where the worst that a race can do is to leave a waiter to the garbage collector.
    private Waiter? _spare;

    /// <param name="kind">The primitive's type name.</param>
    /// <param name="options">The user's settings.</param>
    /// <param name="partner">A queue whose gate this one shares, and whose clock is the default. If the descriptions are equal, both are parts of one
    /// primitive and share its probe.</param>
    public WaitQueue(string kind, PrimitiveOptions? options, WaitQueue? partner = null)
    {
        Description = options?.Name is { } name ? $"{kind} '{name}'" : kind;
        Clock = options?.TimeProvider ?? partner?.Clock ?? SimulationScheduler.Current?.Clock ?? TimeProvider.System;
        Gate = partner?.Gate ?? new Gate(Description);
        Probe = partner?.Description == Description ? partner.Probe
            : options?.Name is null ? null
            : Probe.Create(options.Name, kind, Clock);
    }

    /// <summary>Creates a stripe of <paramref name="whole"/>, with the same description, clock and probe.</summary>
    public WaitQueue(WaitQueue whole, bool sharesGate) =>
        (Description, Clock, Probe, Gate) = (whole.Description, whole.Clock, whole.Probe, sharesGate ? whole.Gate : new Gate(whole.Description));

    /// <inheritdoc cref="CanBeCreatedLazily" path="/remarks"/>
    public static PrimitiveOptions DefaultOptions { get; } = new() { TimeProvider = TimeProvider.System };

    /// <summary>The primitive's type and name, for exception messages.</summary>
    public string Description { get; }

    public TimeProvider Clock { get; }

    public Gate Gate { get; }

    /// <summary>Null for a primitive with no name.</summary>
    public Probe? Probe { get; }

    /// <summary>Can be read without the gate, so also from a predicate.</summary>
    public int WaiterCount
    {
        get => _waiterCount;
        protected set => _waiterCount = value;
    }

    /// <summary>Whether a primitive can leave making its queue until someone waits, and then make it with <see cref="DefaultOptions"/>.</summary>
    /// <remarks>A user's options must be read at construction, and a primitive that is created in a simulation must get that simulation's clock.</remarks>
    public static bool CanBeCreatedLazily(PrimitiveOptions? options) => options is null && !SimulationScheduler.IsSimulating;

    /// <summary>Keeps a consumed waiter for the next <see cref="Rent"/>, unless there is one already.</summary>
    public bool TryStoreSpare(Waiter waiter)
    {
        if (_spare is not null)
        {
            return false;
        }

        Volatile.Write(ref _spare, waiter);
        return true;
    }

    /// <summary>Created on first use. Use it only under the gate.</summary>
    public Deadlines Deadlines => _deadlines ??= new Deadlines(Gate, Clock);

    /// <summary>The head of the queue, or null. Read it under the gate.</summary>
    public Waiter? Oldest => _waiters.First;

    /// <summary>Wraps <paramref name="inner"/> in the observers that record a parked wait for metrics and for a simulation, where those apply.</summary>
    public WaitObserver? Observe(WaitObserver? inner)
    {
        Gate.AssertHeld();
        inner = Probe is { } probe ? WaitRecord.Rent(probe, inner) : inner;
        return ((IWaitTracker?)SimulationScheduler.Current)?.Track(this, inner) ?? inner;
    }

    /// <summary>Adds to one of a named primitive's counters, once the gate has been left.</summary>
    public void CountLater(Counter<long>? counter, int amount, KeyValuePair<string, object?> reason)
    {
        Gate.AssertHeld();
        if (Probe is { } probe && amount > 0 && counter is { Enabled: true })
        {
            Gate.DeferCallback(probe.NewCounterUpdate(counter, amount, reason));
        }
    }

    public Waiter? After(Waiter waiter) => _waiters.After(waiter);

    /// <summary>Gets a waiter for a wait that is about to park here: the spare if its type matches, or else one from the pool.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TWaiter Rent<TWaiter>()
        where TWaiter : Waiter, new()
    {
        Gate.AssertHeld();
        var waiter = Volatile.Read(ref _spare);
        if (waiter is not null && waiter.GetType() == typeof(TWaiter))
        {
            _spare = null;
        }
        else
        {
            waiter = Pool<TWaiter>.Rent();
        }

        waiter.AllowAsSpare();
        return Unsafe.As<TWaiter>(waiter);
    }

    /// <summary>Parks a wait that has no result.</summary>
    public StartedWait Park(in WaitLimit limit)
    {
        Gate.AssertHeld();
        var waiter = Rent<Waiter>();
        Park(waiter, limit);
        return new StartedWait(waiter);
    }

    /// <summary>Queues a new wait. If its token is already cancelled or its timeout is zero, it gives up at once.</summary>
    public void Park(Waiter waiter, in WaitLimit limit)
    {
        Gate.AssertHeld();
        Link(waiter);
        waiter.Begin(this, limit);
    }

    /// <summary>Parks a wait for a value.</summary>
    public StartedWait<T> ParkFor<T>(Waiter<T> waiter, in WaitLimit limit)
    {
        Park(waiter, limit);
        return waiter.AsWait();
    }

    public void WakeAll()
    {
        Gate.AssertHeld();
        while (Oldest is { } waiter)
        {
            Unlink(waiter);
            waiter.Succeed();
        }
    }

    public void FailAll(Func<Exception> error)
    {
        Gate.AssertHeld();
        while (Oldest is { } waiter)
        {
            Unlink(waiter);
            waiter.Fail(error());
        }
    }

    public void FailAll(ExceptionDispatchInfo shared)
    {
        Gate.AssertHeld();
        while (Oldest is { } waiter)
        {
            Unlink(waiter);
            waiter.Fail(shared);
        }
    }

    public void Link(Waiter waiter)
    {
        Gate.AssertHeld();
        _waiters.Add(waiter);
        WaiterCount++;
    }

    /// <summary>Queues a waiter ahead of all others.</summary>
    public void LinkFirst(Waiter waiter)
    {
        Gate.AssertHeld();
        Link(waiter);
        _waiters.First = waiter;
    }

    public void Unlink(Waiter waiter)
    {
        Gate.AssertHeld();
        _waiters.Remove(waiter);
        WaiterCount--;
    }

    /// <summary>Removes a waiter that gave up. An override also serves any waiters that it was blocking.</summary>
    public virtual void Remove(Waiter waiter) => Unlink(waiter);
}
