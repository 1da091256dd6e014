using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>The engine of <see cref="CondQueue{T}"/>: items and takers find each other by a scan, oldest first.</summary>
internal sealed class MatchingQueue<T>(QueueOptions<T>? options) : ItemQueue<ValueTuple, T>(nameof(CondQueue<>), options)
{
    /// <summary>Takes the oldest match, or the oldest item if there is no predicate.</summary>
    public bool TryTake<TState>(TState state, Func<T, TState, bool>? isMatch, [MaybeNullWhen(false)] out T item)
    {
        using (Enter(out var now))
        {
            Exception? error = null;
            return TryTake(isMatch is null ? OldestEntry : Find(state, isMatch, out error), error, now, out item);
        }
    }

    public Wait<T> BeginTake(in Limit limit)
    {
        using (Enter(out var now))
        {
            return limit.IsCancelled ? Wait<T>.Cancelled(limit)
                : OldestEntry is { } entry ? Take(entry, now, limit)
                : IsCompleted ? Wait<T>.Failed(Completed())
                : ParkFor(Pool<Taker>.Rent(), limit);
        }
    }

    public Wait<T> BeginTake<TState>(TState state, Func<T, TState, bool> isMatch, in Limit limit)
    {
        using (Enter(out var now))
        {
            return limit.IsCancelled ? Wait<T>.Cancelled(limit)
                : Find(state, isMatch, out var error) is { } entry ? Take(entry, now, limit)
                : error is not null || IsCompleted ? Wait<T>.Failed(error ?? Completed())
                : ParkFor(Taker<TState>.Rent(state, isMatch), limit);
        }
    }

    protected override bool TryHandOver(ValueTuple key, T item, out Exception? error)
    {
        error = null;
        for (Waiter? waiter = Oldest, next; waiter is not null; waiter = next)
        {
            next = After(waiter);
            var taker = (Taker)waiter;
            if (!taker.Accepts(item, this))
            {
                continue;
            }

            Unlink(taker);
            if (taker.TryClaim())
            {
                taker.Succeed(item);
                return true;
            }
        }

        return false;
    }

    protected override void WithdrawTaker(Waiter taker) => Unlink(taker);

    protected override void FailTakers() => FailAll(Completed);

    private Entry<T>? Find<TState>(TState state, Func<T, TState, bool> isMatch, out Exception? predicateError)
    {
        predicateError = null;
        try
        {
            for (var entry = OldestEntry; entry is not null; entry = After(entry))
            {
                Gate.AllowUserCode();
                if (isMatch(entry.Item, state))
                {
                    return entry;
                }
            }
        }
        catch (Exception error)
        {
            predicateError = error;
        }

        return null;
    }

    /// <summary>A wait for any item.</summary>
    private class Taker : Waiter<T>
    {
        public virtual bool Accepts(T item, MatchingQueue<T> queue) => true;

        protected override void Recycle() => Pool<Taker>.Return(this);
    }

    /// <summary>A wait for an item that a predicate accepts.</summary>
    private sealed class Taker<TState> : Taker
    {
        private TState _state = default!;
        private Func<T, TState, bool>? _isMatch;

        public static Taker<TState> Rent(TState state, Func<T, TState, bool> isMatch)
        {
            var taker = Pool<Taker<TState>>.Rent();
            (taker._state, taker._isMatch) = (state, isMatch);
            return taker;
        }

        /// <summary>A predicate that throws ends this wait, and the item goes on to the next.</summary>
        public override bool Accepts(T item, MatchingQueue<T> queue)
        {
            queue.Gate.AllowUserCode();
            try
            {
                return _isMatch!(item, _state);
            }
            catch (Exception error)
            {
                queue.Unlink(this);
                Fail(error);
                return false;
            }
        }

        protected override void Forget() => (_state, _isMatch) = (default!, null);

        protected override void Recycle() => Pool<Taker<TState>>.Return(this);
    }
}
