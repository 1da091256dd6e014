using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The state and rules of an <see cref="AsyncLazy{T}"/>: at most one creation at a time, and only while somebody waits for it.</summary>
internal sealed class LazyCell<T>(Func<CancellationToken, Task<T>> create, PrimitiveOptions? options) : WaitQueue(nameof(AsyncLazy<>), options)
{
    private readonly Func<T, TimeSpan>? _lifetime = (options as LazyOptions<T>)?.Lifetime;
    private readonly bool _flowsContext = options is LazyOptions<T> { FlowContext: true };

    // Written under the gate, and read without it. Null while there is no value.
    private volatile Created? _created;

    // Guarded by the gate. Null unless the creator is running.
    private SharedRun<T>? _run;

    /// <summary>The value, if there is one that never expires. It reads no clock.</summary>
    public Created? Lasting => _created is { ExpiresAt: Timestamps.Never } created ? created : null;

    public bool HasValue => IsFresh(_created);

    public StartedWait<T> Begin(in WaitLimit limit)
    {
        var seen = _created;
        if (!limit.IsCancelled && IsFresh(seen))
        {
            return new StartedWait<T>(seen!.Value);
        }

        var started = limit.Start(Clock);
        using (Gate.Enter())
        {
            if (limit.IsCancelled)
            {
                return StartedWait<T>.Cancelled(limit);
            }

            // A value that has been created during this call is as fresh as one that it waited for.
            if (_created is { } created && created != seen)
            {
                return new StartedWait<T>(created.Value);
            }

            _created = null;
            var waiter = Pool<LazyWaiter>.Rent();
            waiter.Flow = _flowsContext ? ExecutionContext.Capture() : null;
            var wait = ParkFor(waiter, started);
            CreateIfWanted();
            return wait;
        }
    }

    public bool Invalidate(T value)
    {
        // Comparing and reading the clock may run a user's code, so both are done outside the gate.
        var seen = _created;
        if (!IsFresh(seen) || !EqualityComparer<T>.Default.Equals(seen!.Value, value))
        {
            return false;
        }

        using (Gate.Enter())
        {
            var isCurrent = _created == seen;
            _created = isCurrent ? null : _created;
            return isCurrent;
        }
    }

    public override void Remove(Waiter waiter)
    {
        Unlink(waiter);
        if (WaiterCount == 0)
        {
            _run?.Abandon();
        }
    }

    private bool IsFresh(Created? created) => created is not null && (created.ExpiresAt == Timestamps.Never || Clock.GetTimestamp() < created.ExpiresAt);

    private void CreateIfWanted()
    {
        Gate.AssertHeld();
        if (_run is null && Oldest is LazyWaiter first)
        {
            var run = _run = new SharedRun<T>(this);
            run.Start(create, first.Flow, failure => Settle(run, failure));
        }
    }

    private void Settle(SharedRun<T> run, Exception? failure)
    {
        Created? created = null;
        try
        {
            created = failure is null ? new Created(run.Result, ExpiryOf(run.Result)) : null;
        }
        catch (Exception error)
        {
            failure = error;
        }

        using (Gate.Enter())
        {
            (_run, _created) = (null, created);
            if (created is not null)
            {
                while (Oldest is LazyWaiter waiter)
                {
                    Unlink(waiter);
                    waiter.Succeed(created.Value);
                }
            }
            else if (run.IsAbandoned)
            {
                CreateIfWanted();
            }
            else
            {
                FailAll(ExceptionDispatchInfo.Capture(failure!));
            }
        }

        run.ReportIfUnheard(failure);
    }

    /// <summary>Runs the user's function, and so throws what that throws.</summary>
    private long ExpiryOf(T value) => (_lifetime?.Invoke(value) ?? Timeout.InfiniteTimeSpan) switch
    {
        var lifetime when lifetime == Timeout.InfiniteTimeSpan => Timestamps.Never,
        var lifetime when lifetime <= TimeSpan.Zero => long.MinValue,
        var lifetime => Timestamps.Add(Uninterrupted.Read(Clock), Clock.Measure(lifetime)),
    };

    /// <summary>A value and its expiry. Both are replaced by replacing this object, so a reader never sees half of each.</summary>
    public sealed class Created(T value, long expiresAt)
    {
        public T Value => value;

        public long ExpiresAt => expiresAt;
    }

    private sealed class LazyWaiter : Waiter<T>
    {
        public ExecutionContext? Flow { get; set; }

        protected override void ClearUserState() => Flow = null;

        protected override void Recycle() => Pool<LazyWaiter>.Return(this);
    }
}
