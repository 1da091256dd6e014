using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>One wait, from the call to its result. Every race that a wait can meet is handled here.</summary>
/// <remarks>
/// A wait is begun, awaited and decided under its queue's gate, whether the primitive, the token or the timer decides it, so it has exactly one
/// outcome. Its awaiter is resumed after the gate is left, and consumes the result once. The waiter is then reused, but only if no token callback or
/// continuation can still reach it. This file begins and decides a wait, and Waiter.Awaiting.cs does the rest.
/// </remarks>
internal partial class Waiter : Resumable, ITokenListener
{
    // The version, flags and outcome. WaiterStatus gives the layout, and the rules for changing it.
    private int _word;

    // Guarded by the gate until the wait is decided. After that only its consumer changes them.
    private WaitQueue? _queue;
    private TokenLink _tokenLink;

    // Guarded in the same way. While the wait is pending: null or its WaitObserver. After that: null, an Exception, an ExceptionDispatchInfo that
    // many waits share, or a timeout's WantedKeys. One field for both keeps a parked wait small.
    private object? _extra;

    public short Version => Status.Version;

    public bool IsPending => Status.Outcome == Outcome.Pending;

    /// <summary>The queue of a wait that has parked and has not been consumed.</summary>
    public WaitQueue Source => _queue!;

    /// <summary>Where the wait began. A wait that needs it before <see cref="Begin"/> may set it.</summary>
    protected WaitQueue? Queue
    {
        get => _queue;
        set => _queue = value;
    }

    private WaiterStatus Status => new(Volatile.Read(ref _word));

    /// <summary>
    /// Registers a waiter that was just queued on its token, and adds its deadline. If the limit has already been reached, the wait gives up.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(WaitQueue queue, in WaitLimit limit)
    {
        queue.Gate.AssertHeld();
        Debug.Assert(!limit.NeedsClock, "The limit has not been started.");
        if (_queue != queue)
        {
            _queue = queue;
        }

        if (limit.Observer is not null || queue.Probe is not null || SimulationScheduler.IsSimulating)
        {
            Observe(limit.Observer, IsCounted && !limit.IsCancelled && !limit.TriesOnce);
        }

        var word = _word | (limit.IsTry ? WaiterStatus.Try : 0);
        if (limit.Token.CanBeCanceled && !limit.IsCancelled && !limit.TriesOnce)
        {
            word |= WaiterStatus.TokenMayCall;
            Volatile.Write(ref _word, word | WaiterStatus.Registering);
            _tokenLink = new TokenLink(this, limit.Token);
        }

        Volatile.Write(ref _word, word);
        if (limit.IsCancelled || limit.Deadline != Timestamps.Never)
        {
            ApplyLimit(queue, limit);
        }
    }

    /// <summary>Lets the queue cache this waiter as its spare once it is consumed. Call before <see cref="Begin"/>.</summary>
    public void AllowAsSpare() => _word |= WaiterStatus.MayBeSpare;

    /// <summary>Ends a wait that never began. Needs no gate, as nothing else knows of the waiter.</summary>
    /// <remarks>The error is an exception, or an <see cref="ExceptionDispatchInfo"/> that many waits share. It is null for success.</remarks>
    public Waiter EndAtOnce(Outcome outcome, object? error)
    {
        _extra = error;
        _word |= (int)outcome;
        return this;
    }

    /// <summary>A source calls this after taking the waiter off its queue, and before giving it an item or a permit.</summary>
    /// <returns>False for a selector's case that has lost. That wait has then ended.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryClaim()
    {
        _queue?.Gate.AssertHeld();
        return _extra is null || TryClaimObserved();
    }

    /// <summary>Ends an observed wait with an empty result, unless it has ended.</summary>
    public void Withdraw(Gate gate, short token)
    {
        using (gate.Enter())
        {
            WithdrawUnderGate(token);
        }
    }

    /// <inheritdoc cref="Withdraw"/>
    public void WithdrawUnderGate(short token)
    {
        if (Status.IsPending(token))
        {
            GiveUp(Outcome.Withdrawn, null);
        }
    }

    /// <summary>Decides a wait that has been taken off its queue. Needs the gate. Do not use the waiter afterwards, as it may be reused at once.</summary>
    public void Succeed() => Decide(Outcome.Succeeded, null);

    /// <inheritdoc cref="Succeed"/>
    public void Fail(Exception error) => Decide(Outcome.Failed, error);

    /// <summary>Fails with an error that other waits get too. Captured once, its stack trace does not grow with each of them.</summary>
    public void Fail(ExceptionDispatchInfo error) => Decide(Outcome.Failed, error);

    /// <summary>Gives the wait up for its only consumer, who is a blocked thread. False if it has been decided.</summary>
    public bool TryGiveUp(Outcome reason, Exception? error)
    {
        using (_queue!.Gate.Enter())
        {
            var isPending = IsPending;
            if (isPending)
            {
                GiveUp(reason, error);
            }

            return isPending;
        }
    }

    public void OnCancelled(CancellationToken token)
    {
        var gate = _queue!.Gate;
        if (Status.Has(WaiterStatus.Registering) || gate.IsReentered)
        {
            // This thread may already hold the gate: the token called back inside Begin, or a predicate cancelled it.
            CancelLater(token);
            return;
        }

        var error = new OperationCanceledException(token);
        using (gate.Enter())
        {
            if (Status.Outcome == Outcome.Pending)
            {
                GiveUp(Outcome.Cancelled, error);
            }
        }
    }

    public sealed override void Expire(long now) => GiveUp(Outcome.TimedOut, null);

    /// <summary>Whether a wait that is beginning is included in a named primitive's metrics, and in a simulation's deadlock report.</summary>
    protected virtual bool IsCounted => true;

    /// <summary>Starts to count a wait for which <see cref="IsCounted"/> was false when it began.</summary>
    protected void CountFromNow()
    {
        _queue!.Gate.AssertHeld();
        if (_extra is null)
        {
            Observe(null, isCounted: true);
        }
    }

    /// <summary>Ends a pending wait because its token fired, its time ran out, its result was read too early, or it was withdrawn.</summary>
    protected virtual void GiveUp(Outcome reason, Exception? error)
    {
        _queue!.Gate.AssertHeld();
        var keys = reason == Outcome.TimedOut && !Status.Has(WaiterStatus.Try) ? KeysForTimeout() : null;
        _queue!.Remove(this);
        Decide(reason, (object?)keys ?? error);
    }

    /// <summary>What a keyed wait's <see cref="TimeoutException"/> is to name. Runs under the gate, while the wait is still queued.</summary>
    protected virtual WantedKeys? KeysForTimeout() => null;

    /// <summary>Publishes the outcome. From that moment another thread may consume the waiter and reuse it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void Decide(Outcome outcome, object? error)
    {
        _queue!.Gate.AssertHeld();
        var (queue, status) = (_queue!, Status);
        var word = status.Word | (int)outcome;
        Debug.Assert(status.Outcome == Outcome.Pending, "A wait is decided once.");
        if (status.Has(WaiterStatus.TokenMayCall))
        {
            word -= _tokenLink.Unregister(queue.Gate) ? WaiterStatus.TokenMayCall : 0;
            _tokenLink = default;
        }

        if (Slot != 0)
        {
            queue.Deadlines.Remove(this);
        }

        if (_extra is not null || error is not null)
        {
            ((WaitObserver?)_extra)?.OnDecided(outcome, queue.Gate);
            _extra = error;
        }

        if (status.Has(WaiterStatus.Awaited))
        {
            queue.Gate.Defer(this);
        }

        ClearUserState();
        Volatile.Write(ref _word, word);
    }

    /// <summary>Drops the user's objects that a derived waiter needed only while it was pending. Runs under the gate.</summary>
    protected virtual void ClearUserState()
    {
    }

    private void Observe(WaitObserver? observer, bool isCounted)
    {
        _extra = observer = isCounted ? _queue!.Observe(observer) : observer;
        observer?.OnBegun(this, _queue!.Gate);
    }

    private bool TryClaimObserved()
    {
        var isClaimed = ((WaitObserver)_extra!).TryClaim();
        if (!isClaimed)
        {
            Decide(Outcome.Withdrawn, null);
        }

        return isClaimed;
    }

    private void ApplyLimit(WaitQueue queue, in WaitLimit limit)
    {
        if (limit.IsCancelled)
        {
            GiveUp(Outcome.Cancelled, new OperationCanceledException(limit.Token));
        }
        else if (limit.TriesOnce)
        {
            GiveUp(Outcome.TimedOut, null);
        }
        else
        {
            queue.Deadlines.Add(this, limit.Deadline);
        }
    }

    private void CancelLater(CancellationToken token) => Dispatcher.Post(() => OnCancelled(token));
}
