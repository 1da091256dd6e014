using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The engine of <see cref="Watchable{T}"/>: a versioned value, and the waits that each new one is tried against.</summary>
internal sealed class ValueCell<T>(T initial, IEqualityComparer<T>? comparer, string kind, PrimitiveOptions? options, WaitQueue? partner = null)
    : WaitQueue(kind, options, partner)
{
    private readonly bool _comparerIsUserCode = Equality.RunsUserCode(comparer);

    // Written under Gate and read without it. _sequence is twice the version, and odd while _value is being written.
    private T _value = initial;
    private long _sequence;

    // Guarded by Gate.
    private bool _isCompleted;
    private ExceptionDispatchInfo? _error;

    public IEqualityComparer<T> Comparer { get; } = comparer ?? EqualityComparer<T>.Default;

    public Versioned<T> Current
    {
        get
        {
            for (var spinner = default(SpinWait); ; spinner.SpinOnce())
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

    /// <summary>Sets <paramref name="value"/>, or what <paramref name="change"/> makes of the current one.</summary>
    public (T Value, bool Changed) Change(T value, Func<T, T>? change)
    {
        using (Gate.Enter())
        {
            if (_isCompleted)
            {
                Gate.ThrowOnExit(Completed());
                return default;
            }

            if (change is not null || _comparerIsUserCode)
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

    public Wait<T> BeginWait(Func<T, bool> condition, in Limit limit)
    {
        ArgumentNullException.ThrowIfNull(condition);
        using (Gate.Enter())
        {
            return limit.IsCancelled ? Wait<T>.Cancelled(limit)
                : IsMet(condition, out var error) ? new Wait<T>(_value)
                : error is not null || _isCompleted ? Wait<T>.Failed(error ?? Completed())
                : ParkFor(ConditionalWaiter.Rent(condition), limit);
        }
    }

    public Wait<Versioned<T>> BeginWaitForChange(long seenVersion, in Limit limit)
    {
        using (Gate.Enter())
        {
            return limit.IsCancelled ? Wait<Versioned<T>>.Cancelled(limit)
                : _sequence / 2 != seenVersion ? new Wait<Versioned<T>>(Current)
                : _isCompleted ? Wait<Versioned<T>>.Failed(Completed())
                : ParkFor(Pool<Waiter<Versioned<T>>>.Rent(), limit);
        }
    }

    // Everything below needs the gate.

    /// <summary>Stores a new version, and ends the waits that it satisfies.</summary>
    public void Publish(T value)
    {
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
    }

    public void Complete(Exception? error)
    {
        if (!_isCompleted)
        {
            (_isCompleted, _error) = (true, error is null ? null : ExceptionDispatchInfo.Capture(error));
            FailAll(Completed);
        }
    }

    private bool IsMet(Func<T, bool> condition, out Exception? predicateError)
    {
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

        protected override void Forget() => Condition = null;

        protected override void Recycle() => Pool<ConditionalWaiter>.Return(this);
    }
}
