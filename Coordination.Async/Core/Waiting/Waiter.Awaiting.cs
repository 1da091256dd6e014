using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

// The IValueTaskSource half of Waiter: it resumes one awaiter, gives the result to one consumer, and then recycles the waiter.
internal partial class Waiter : IValueTaskSource, IValueTaskSource<bool>
{
    // In Slot, which a decided wait has no other use for: the thread that resumes the awaiter has finished with the waiter. A flag in the status
    // word would cost an atomic operation. The pool clears it.
    private const int Resumed = -1;

    // Written by the awaiter that sets WaiterStatus.Awaited, and cleared by the thread that resumes it.
    private Continuation _continuation;

    public override bool GoesToPool => _continuation.IsForPool;

    public override void AfterGate() => _continuation.Schedule(this);

    public override void Resume()
    {
        var continuation = _continuation;
        _continuation = default;
        Volatile.Write(ref Slot, Resumed);
        continuation.Invoke();
    }

    public ValueTaskSourceStatus GetStatus(short token)
    {
        var status = Status;
        return status.IsSpent(token) ? ValueTaskSourceStatus.Faulted : status.Outcome switch
        {
            Outcome.Succeeded or Outcome.Withdrawn => ValueTaskSourceStatus.Succeeded,
            Outcome.Pending => ValueTaskSourceStatus.Pending,
            Outcome.TimedOut when status.Has(WaiterStatus.Try) => ValueTaskSourceStatus.Succeeded,
            Outcome.Cancelled => ValueTaskSourceStatus.Canceled,
            _ => ValueTaskSourceStatus.Faulted,
        };
    }

    /// <summary>Never throws. A second awaiter, or one with a stale token, is resumed at once, and its <c>GetResult</c> throws.</summary>
    public void OnCompleted(Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        Await(new Continuation(continuation, state, flags), token);

    /// <inheritdoc cref="OnCompleted"/>
    public void Await(in Continuation awaiter, short token)
    {
        if (!TryAwaitPending(token, awaiter, out var before))
        {
            do
            {
                before = Status;
            }
            while (!before.IsSpent(token) && !TryAdd(before, before.NextAwaiter));
        }

        if (before.IsSpent(token) || before.Has(WaiterStatus.Awaited))
        {
            awaiter.Schedule(new SecondAwaiter(this, awaiter));
        }
        else if (before.Outcome != Outcome.Pending)
        {
            _continuation = awaiter;
            awaiter.Schedule(this);
        }
    }

    void IValueTaskSource.GetResult(short token) => EndConsume(BeginConsume(token));

    bool IValueTaskSource<bool>.GetResult(short token) => EndConsume(BeginConsume(token));

    /// <summary>
    /// Called under the gate when the result is read too early. False if it is too late to withdraw, as the outcome is about to be published.
    /// </summary>
    protected virtual bool TryWithdrawForEarlyRead() => true;

    /// <summary>Makes the caller the only consumer of a decided wait, or throws.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected WaiterStatus BeginConsume(short token)
    {
        while (true)
        {
            var status = Status;
            if (status.IsSpent(token) || (status.Has(WaiterStatus.AwaitedTwice) && SecondAwaiter.IsCaller(this)))
            {
                ThrowConsumedTwice();
            }

            if (status.Outcome == Outcome.Pending)
            {
                ThrowIfWithdrawn(token);
            }
            else if (TryAdd(status, WaiterStatus.Consumed))
            {
                return status;
            }
        }
    }

    /// <summary>
    /// Finishes consuming, and recycles the waiter if that is safe. True for success, and false for a <c>Try</c> that timed out or a withdrawn
    /// wait. Any other outcome throws.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool EndConsume(WaiterStatus consumed)
    {
        var succeeded = consumed.Outcome == Outcome.Succeeded;
        var error = succeeded ? null : TakeError(consumed);
        if (consumed.AllowsReuse && (!consumed.Has(WaiterStatus.Awaited) || Volatile.Read(ref Slot) == Resumed))
        {
            Volatile.Write(ref _word, consumed.NextWait);

            // An awaited waiter goes to the pool: such waits end on many threads at once, and would contend for the queue's one spare slot.
            if (consumed.Has(WaiterStatus.Awaited) || !consumed.Has(WaiterStatus.MayBeSpare) || _queue?.TryStoreSpare(this) != true)
            {
                _queue = null;
                Recycle();
            }
        }

        if (error is not null)
        {
            (error as ExceptionDispatchInfo ?? ExceptionDispatchInfo.Capture((Exception)error)).Throw();
        }

        return succeeded;
    }

    /// <summary>Returns the waiter to the pool of its own type.</summary>
    protected virtual void Recycle() => Pool<Waiter>.Return(this);

    private static void ThrowConsumedTwice() =>
        throw new InvalidOperationException("A wait's ValueTask can be awaited only once. Call AsTask() on it to share its result.");

    private bool TryAdd(WaiterStatus from, int flag) => Interlocked.CompareExchange(ref _word, from.Word | flag, from.Word) == from.Word;

    /// <summary>Records an awaiter of a wait that is still pending. False if it is not pending any more.</summary>
    private bool TryAwaitPending(short token, in Continuation awaiter, out WaiterStatus before)
    {
        before = Status;
        if (!before.IsPending(token) || _queue?.Gate is not { } gate)
        {
            return false;
        }

        using (gate.EnterUnlessReentered())
        {
            // If the wait is still pending, the waiter has not been reused, so this is still its gate.
            before = Status;
            if (!before.IsPending(token))
            {
                return false;
            }

            if (!before.Has(WaiterStatus.Awaited))
            {
                _continuation = awaiter;
            }

            Volatile.Write(ref _word, before.Word | before.NextAwaiter);
            return true;
        }
    }

    /// <summary>Withdraws a wait whose result is read too early, and throws. If it is too late to withdraw, it returns and the caller tries again.</summary>
    private void ThrowIfWithdrawn(short token)
    {
        if (_queue is not { } queue)
        {
            return;
        }

        using (queue.Gate.Enter())
        {
            if (Status.IsPending(token) && TryWithdrawForEarlyRead())
            {
                Volatile.Write(ref _word, _word | WaiterStatus.Consumed);
                GiveUp(Outcome.ReadTooEarly, null);
                queue.Gate.ThrowOnExit(new InvalidOperationException(
                    $"The result of a wait on {queue.Description} was read before the wait ended, so it was withdrawn. Await it instead."));
            }
        }

        Thread.Yield();
    }

    private object? TakeError(WaiterStatus consumed)
    {
        var error = _extra;
        _extra = null;
        return consumed.Outcome == Outcome.TimedOut && !consumed.Has(WaiterStatus.Try)
            ? new TimeoutException($"The wait on {_queue!.Description}{error as WantedKeys} timed out.")
            : error;
    }
}
