using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The implementation of <see cref="AsyncLazy{T}"/>. At most one creation runs at a time, and it is cancelled when nobody waits for it.</summary>
internal sealed class LazyCell<T>(Func<CancellationToken, Task<T>> create, PrimitiveOptions? options) : WaitQueue(nameof(AsyncLazy<>), options)
{
    // Written once under Gate, the value first, and read without it.
    private T _value = default!;
    private volatile bool _hasValue;

    // Guarded by Gate. _creation is set while the creator runs; it is abandoned once all its callers have left.
    private Func<CancellationToken, Task<T>>? _create = create;
    private CancellationTokenSource? _creation;
    private bool _isAbandoned;

    public bool HasValue => _hasValue;

    /// <summary>Valid only after <see cref="HasValue"/> has returned true.</summary>
    public T Value => _value;

    public StartedWait<T> Begin(in WaitLimit limit) => _hasValue && !limit.IsCancelled ? new StartedWait<T>(_value) : BeginUnderGate(limit.Start(Clock));

    public override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        Unlink(waiter);
        if (WaiterCount == 0 && _creation is not null && !_isAbandoned)
        {
            _isAbandoned = true;
            Gate.Defer(new Job(Description, Job.Cancelling(_creation), Job.ReportUnlessNull));
        }
    }

    private StartedWait<T> BeginUnderGate(in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            var wait = _hasValue && !limit.IsCancelled ? new StartedWait<T>(_value) : ParkFor(Pool<Waiter<T>>.Rent(), limit);
            CreateIfWanted();
            return wait;
        }
    }

    private void CreateIfWanted()
    {
        Gate.AssertHeld();
        if (WaiterCount > 0 && _creation is null)
        {
            (_creation, _isAbandoned) = (new CancellationTokenSource(), false);
            var (creator, token) = (_create!, _creation.Token);
            Task<T>? task = null;
            Gate.Defer(new Job(Description, () => task = creator(token), failure => Settle(task, failure)));
        }
    }

    private void Settle(Task<T>? task, Exception? failure)
    {
        bool wasAbandoned;
        using (Gate.Enter())
        {
            (_creation, wasAbandoned) = (null, _isAbandoned);
            if (failure is null)
            {
                (_value, _create) = (task!.Result, null);
                _hasValue = true;
                while (Oldest is Waiter<T> waiter)
                {
                    Unlink(waiter);
                    waiter.Succeed(_value);
                }
            }
            else if (wasAbandoned)
            {
                CreateIfWanted();
            }
            else
            {
                FailAll(ExceptionDispatchInfo.Capture(failure));
            }
        }

        Job.ReportUnlessNull(wasAbandoned && failure is not OperationCanceledException ? failure : null);
    }
}
