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

    // Saves a lone waiter two visits to the pool. Taken under the gate, so by one thread at a time. It is put back without
    // the gate, where a race can only lose a spare to the collector.
    private Waiter? _spare;

    /// <param name="kind">The primitive's type name.</param>
    /// <param name="options">The user's settings.</param>
    /// <param name="partner">A queue that waiters move to and from. It gives the gate and the default clock.
    /// With the same description, it is another part of the same primitive.</param>
    public WaitQueue(string kind, PrimitiveOptions? options, WaitQueue? partner = null)
    {
        Description = options?.Name is { } name ? $"{kind} '{name}'" : kind;
        Clock = options?.TimeProvider ?? partner?.Clock ?? SimulationScheduler.Current?.Clock ?? TimeProvider.System;
        Gate = partner?.Gate ?? new Gate(Description);
        Probe = partner?.Description == Description ? partner.Probe
            : options?.Name is null ? null
            : Probe.Create(options.Name, kind, Clock);
    }

    /// <summary>Makes a part of the primitive that <paramref name="whole"/> stands for.</summary>
    protected WaitQueue(WaitQueue whole, bool sharesGate) =>
        (Description, Clock, Probe, Gate) = (whole.Description, whole.Clock, whole.Probe, sharesGate ? whole.Gate : new Gate(whole.Description));

    /// <inheritdoc cref="CanBeCreatedLazily" path="/remarks"/>
    public static PrimitiveOptions DefaultOptions { get; } = new() { TimeProvider = TimeProvider.System };

    /// <summary>What messages call the primitive.</summary>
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
    /// <remarks>Users' options are read only once, and a simulation's clock belongs to what is made inside it.</remarks>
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

    public Deadlines Deadlines => _deadlines ??= new Deadlines(Gate, Clock);

    public Waiter? Oldest => _waiters.First;

    /// <summary>Wraps <paramref name="inner"/> in what follows a parked wait for a named primitive's figures, and for a simulation.</summary>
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

    /// <summary>A waiter for a wait that is about to park here.</summary>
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

    /// <summary>Queues a new wait. If its limit has been reached already, it is withdrawn again at once.</summary>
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

    /// <summary>Forgets a waiter that gave up, and serves any that it was holding back.</summary>
    public virtual void Remove(Waiter waiter) => Unlink(waiter);
}
