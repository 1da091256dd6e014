using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>One wait, from the call to its result. Every race that a wait can meet is handled here or in <see cref="Handoff"/>.</summary>
/// <remarks>
/// A wait begins and is decided under its queue's gate, whether by the primitive, the token or the timer: that is why
/// it has one outcome. It is published after the gate is left, and consumed once. The waiter is then used again, but
/// only if nothing else can still reach it.
/// </remarks>
internal class Waiter : Node, IValueTaskSource, IValueTaskSource<bool>, IThreadPoolWorkItem
{
    private Handoff _handoff;

    // Written under the gate until the wait is decided. They then belong to the publisher, and last to the consumer.
    private WaitQueue? _queue;
    private Exception? _error;
    private TokenLink _tokenLink;
    private Outcome _outcome;
    private bool _isTry;
    private bool _tokenMayCall;

    // The token may call back inline, under the gate, while this is set.
    private volatile bool _isRegistering;

    public short Version => _handoff.Version;

    protected WaitQueue Queue => _queue!;

    /// <summary>Ties a waiter that was just queued to its token and deadline. Needs the gate.</summary>
    public void Begin(WaitQueue queue, in Limit limit)
    {
        _queue = queue;
        _isTry = limit.IsTry;
        if (limit.Token.CanBeCanceled && !limit.IsCancelled && !limit.TriesOnce)
        {
            _tokenMayCall = true;
            _isRegistering = true;
            _tokenLink = new TokenLink(this, limit.Token);
            _isRegistering = false;
        }

        if (limit.IsCancelled)
        {
            Interrupt(Outcome.Cancelled, new OperationCanceledException(limit.Token));
        }
        else if (limit.TriesOnce)
        {
            Interrupt(Outcome.TimedOut, null);
        }
        else if (limit.Deadline != Timestamps.Never)
        {
            queue.Deadlines.Add(this, limit.Deadline);
        }
    }

    /// <summary>Ends a wait that never began. Needs no gate, as nothing else knows of the waiter.</summary>
    public Waiter Refuse(Outcome outcome, Exception error)
    {
        _outcome = outcome;
        _error = error;
        _handoff.Publish(this);
        return this;
    }

    /// <summary>Decides a wait that has been taken off its queue. Needs the gate.</summary>
    public void Succeed() => Decide(Outcome.Succeeded, null);

    /// <inheritdoc cref="Succeed"/>
    public void Fail(Exception error) => Decide(Outcome.Failed, error);

    public void OnCancelled(CancellationToken token)
    {
        var gate = Queue.Gate;
        if (_isRegistering || gate.IsReentered)
        {
            // This very thread may hold the gate.
            CancelLater(token);
            return;
        }

        var error = new OperationCanceledException(token);
        using (gate.Enter())
        {
            if (_outcome == Outcome.Pending)
            {
                Interrupt(Outcome.Cancelled, error);
            }
        }
    }

    public sealed override void Expire(long now) => Interrupt(Outcome.TimedOut, null);

    public override void AfterGate()
    {
        if (_tokenMayCall)
        {
            _tokenMayCall = !_tokenLink.Break();
            _tokenLink = default;
        }

        _handoff.Publish(this);
    }

    public virtual void Execute() => _handoff.Resume();

    public ValueTaskSourceStatus GetStatus(short token) => !_handoff.IsReady(token, out var isSpent)
        ? isSpent ? ValueTaskSourceStatus.Faulted : ValueTaskSourceStatus.Pending
        : _outcome switch
        {
            Outcome.Succeeded => ValueTaskSourceStatus.Succeeded,
            Outcome.TimedOut when _isTry => ValueTaskSourceStatus.Succeeded,
            Outcome.Cancelled => ValueTaskSourceStatus.Canceled,
            _ => ValueTaskSourceStatus.Faulted,
        };

    public void OnCompleted(Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _handoff.Await(this, new Continuation(continuation, state, flags), token);

    void IValueTaskSource.GetResult(short token) => Finish(Claim(token));

    bool IValueTaskSource<bool>.GetResult(short token) => Finish(Claim(token));

    /// <summary>The token, the timer or an early consumer gives up a pending wait. Runs under the gate.</summary>
    protected virtual void Interrupt(Outcome reason, Exception? error)
    {
        Queue.Withdraw(this);
        Decide(reason, error);
    }

    protected void Decide(Outcome outcome, Exception? error)
    {
        Debug.Assert(_outcome == Outcome.Pending, "A wait is decided once.");
        _outcome = outcome;
        if (error is not null)
        {
            _error = error;
        }

        var queue = Queue;
        if (Slot != 0)
        {
            queue.Deadlines.Remove(this);
        }

        queue.Gate.Defer(this);
    }

    /// <summary>Makes the caller the wait's only consumer, or throws. True if the waiter can be used again.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool Claim(short token)
    {
        if (!_handoff.IsReady(token, out _))
        {
            return ClaimEarly(token);
        }

        return _handoff.Consume(this, token) && !_tokenMayCall;
    }

    /// <summary>Ends a claimed wait: true for success, false for a <c>Try</c> that ran out of time, else it throws.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool Finish(bool reuse)
    {
        var succeeded = _outcome == Outcome.Succeeded;
        var error = succeeded ? null : TakeError();
        if (reuse)
        {
            _queue = null;
            _outcome = Outcome.Pending;
            _handoff.Renew();
            Recycle();
        }

        if (error is not null)
        {
            ExceptionDispatchInfo.Capture(error).Throw();
        }

        return succeeded;
    }

    /// <summary>Drops what a derived waiter still refers to, and returns it to the pool of its own type.</summary>
    protected virtual void Recycle() => Pool<Waiter>.Return(this);

    private void CancelLater(CancellationToken token) => Dispatcher.Post(() => OnCancelled(token));

    private Exception? TakeError()
    {
        var error = _error;
        _error = null;
        return _outcome == Outcome.TimedOut && !_isTry
            ? new TimeoutException($"The wait on {Queue.Description} timed out.")
            : error;
    }

    private bool ClaimEarly(short token)
    {
        _queue?.Gate.ThrowIfReentered();
        _handoff.Consume(this, token);
        using (Queue.Gate.Enter())
        {
            if (_outcome != Outcome.Pending)
            {
                // Decided, if not yet published. It may have taken something, so its consumer gets the real result.
                return false;
            }

            Interrupt(Outcome.Abandoned, null);
        }

        throw new InvalidOperationException(
            $"The result of a wait on {Queue.Description} was read before the wait ended, so it was withdrawn. Await it instead.");
    }
}
