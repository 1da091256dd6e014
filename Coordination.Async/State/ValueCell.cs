using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The implementation of <see cref="Watchable{T}"/>: a versioned value, and the waits that are checked against each new version.</summary>
internal sealed class ValueCell<T>(T initial, IEqualityComparer<T>? comparer, string kind, PrimitiveOptions? options, WaitQueue? partner = null)
    : WaitQueue(kind, options, partner)
{
    // A seqlock: written under Gate and read without it. _sequence is twice the version, and odd while _value is being written.
    private T _value = initial;
    private long _sequence;

    // Written under Gate and read without it. The error is written first, and both after the last value.
    private volatile bool _isCompleted;
    private ExceptionDispatchInfo? _error;

    // Made under Gate, for the first watcher that parks.
    private volatile SubscriberList? _watchers;

    public bool ComparerIsUserCode { get; } = Equality.RunsUserCode(comparer);

    public int WaitersAndWatchers => WaiterCount + (_watchers?.CountWaiting() ?? 0);

    public IEqualityComparer<T> Comparer { get; } = comparer ?? EqualityComparer<T>.Default;

    public Versioned<T> Current
    {
        get
        {
            for (var backoff = default(SpinBackoff); ; backoff.Pause())
            {
                var sequence = Volatile.Read(ref _sequence);
                var value = _value;
                Volatile.ReadBarrier();
                if (sequence % 2 == 0 && sequence == Volatile.Read(ref _sequence))
                {
                    return new Versioned<T>(value, sequence / 2);
                }
            }
        }
    }

    /// <summary>Stores <paramref name="value"/> or, if <paramref name="change"/> is not null, the result of applying that to the current value.</summary>
    public (T Value, bool Changed) Change(T value, Func<T, T>? change)
    {
        using (Gate.Enter())
        {
            if (_isCompleted)
            {
                Gate.ThrowOnExit(Completed());
                return default;
            }

            if (change is not null || ComparerIsUserCode)
            {
                Gate.AllowUserCode();
            }

            try
            {
                value = change is null ? value : change(_value);
                if (Comparer.Equals(_value, value))
                {
                    return (_value, false);
                }
            }
            catch (Exception error)
            {
                Gate.ThrowOnExit(error);
                return default;
            }

            Publish(value);
            return (value, true);
        }
    }

    public StartedWait<T> BeginWait(Func<T, bool> condition, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(condition);
        return BeginWait(condition, limit, refusedSequence: -1);
    }

    public StartedWait<Versioned<T>> BeginWaitForChange(long seenVersion, in WaitLimit limit)
    {
        if (!limit.IsCancelled && Volatile.Read(ref _sequence) / 2 != seenVersion && Current is var current && current.Version != seenVersion)
        {
            return new StartedWait<Versioned<T>>(current);
        }

        var started = limit.Start(Clock);
        using (Gate.Enter())
        {
            return limit.IsCancelled ? StartedWait<Versioned<T>>.Cancelled(limit)
                : _sequence / 2 != seenVersion ? new StartedWait<Versioned<T>>(Current)
                : _isCompleted ? StartedWait<Versioned<T>>.Failed(Completed())
                : ParkFor(Rent<Waiter<Versioned<T>>>(), started);
        }
    }

    /// <summary>Needs no gate. After it returns true, <see cref="Current"/> is the final value.</summary>
    public bool IsCompleted(out ExceptionDispatchInfo? error)
    {
        var isCompleted = _isCompleted;
        error = _error;
        return isCompleted;
    }

    /// <summary>Created on first use. Use it only under the gate.</summary>
    public SubscriberList Watchers => _watchers ??= new SubscriberList(Gate, maySweep: Probe is null);

    /// <summary>Stores a new version, and ends the waits that it satisfies.</summary>
    public void Publish(T value)
    {
        Gate.AssertHeld();
        Volatile.Write(ref _sequence, _sequence + 1);
        Volatile.WriteBarrier();
        _value = value;
        Volatile.Write(ref _sequence, _sequence + 1);

        for (Waiter? waiter = Oldest, next; waiter is not null; waiter = next)
        {
            next = After(waiter);
            if (waiter is not ConditionalWaiter conditional)
            {
                Unlink(waiter);
                ((Waiter<Versioned<T>>)waiter).Succeed(new Versioned<T>(value, _sequence / 2));
            }
            else if (IsMet(conditional.Condition!, out var error))
            {
                Unlink(waiter);
                conditional.Succeed(value);
            }
            else if (error is not null)
            {
                Unlink(waiter);
                waiter.Fail(error);
            }
        }

        _watchers?.NotifyAll();
    }

    public void Complete(Exception? error)
    {
        Gate.AssertHeld();
        if (!_isCompleted)
        {
            _error = error is null ? null : ExceptionDispatchInfo.Capture(error);
            _isCompleted = true;
            FailAll(Completed);
            _watchers?.NotifyAll();
        }
    }

    /// <summary>Enters the gate. The condition is not run again on the version that it has already rejected, <paramref name="refusedSequence"/>.</summary>
    private StartedWait<T> BeginWait(Func<T, bool> condition, in WaitLimit limit, long refusedSequence)
    {
        using (Gate.Enter())
        {
            Exception? error = null;
            if (limit.IsCancelled)
            {
                return StartedWait<T>.Cancelled(limit);
            }

            if (_sequence != refusedSequence && IsMet(condition, out error))
            {
                return new StartedWait<T>(_value);
            }

            if (error is not null || _isCompleted)
            {
                return StartedWait<T>.Failed(error ?? Completed());
            }

            if (!limit.NeedsClock)
            {
                return ParkFor(ConditionalWaiter.Rent(condition), limit);
            }

            refusedSequence = _sequence;
        }

        return BeginWait(condition, limit.Start(Clock), refusedSequence);
    }

    private bool IsMet(Func<T, bool> condition, out Exception? predicateError)
    {
        Gate.AssertHeld();
        predicateError = null;
        Gate.AllowUserCode();
        try
        {
            return condition(_value);
        }
        catch (Exception error)
        {
            predicateError = error;
            return false;
        }
    }

    private SourceCompletedException Completed() => new($"{Description} has been completed: its value will not change again.", _error, Gate);

    private sealed class ConditionalWaiter : Waiter<T>
    {
        public Func<T, bool>? Condition { get; private set; }

        public static ConditionalWaiter Rent(Func<T, bool> condition)
        {
            var waiter = Pool<ConditionalWaiter>.Rent();
            waiter.Condition = condition;
            return waiter;
        }

        protected override void ClearUserState() => Condition = null;

        protected override void Recycle() => Pool<ConditionalWaiter>.Return(this);
    }
}
