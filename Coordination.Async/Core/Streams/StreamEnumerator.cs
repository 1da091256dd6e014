namespace Coordination.Async;

/// <summary>A stream whose every enumerator is a new reader.</summary>
/// <param name="newReader">Makes a reader that has not started.</param>
/// <param name="token">The token that came with the call.</param>
internal sealed class SubscribedStream<T>(Func<StreamEnumerator<T>> newReader, CancellationToken token) : IAsyncEnumerable<T>
{
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) => newReader().Start(token, cancellationToken);
}

/// <summary>A <see cref="Subscriber"/> as <c>await foreach</c> sees it: its steps, its tokens and its disposal. A derived reader says how to poll.</summary>
/// <param name="source">The queue whose gate guards the source.</param>
/// <param name="pollRunsUserCode">Whether a poll must see the caller's <see cref="AsyncLocal{T}"/> values, and leave its own behind.</param>
internal abstract class StreamEnumerator<T>(WaitQueue source, bool pollRunsUserCode) : Subscriber(source), IAsyncEnumerator<T>
{
    // Set by Start, and then only read.
    private CancellationToken _firstToken;
    private CancellationToken _secondToken;

    // Made when the reader first parks, if it has a token.
    private TokenListener? _tokenListener;

    // 1 once the reader has been disposed, or has come to its end.
    private int _hasEnded;

    // These belong to the thread that runs the reader. That is a pool thread when a step ends later, so the caller is resumed inline.
    private StreamStep? _step;
    private bool _isStepPending;
    private ExecutionContext? _flow;
    private Polled _polled;
    private Exception? _failure;

    protected enum Polled : byte
    {
        Nothing,
        Item,
        End,
    }

    public T Current { get; protected set; } = default!;

    /// <summary>Whether a token or disposal wants the reader to stop. A poll then only finishes what it has begun.</summary>
    protected bool IsStopped => Volatile.Read(ref _hasEnded) != 0 || _firstToken.IsCancellationRequested || _secondToken.IsCancellationRequested;

    public StreamEnumerator<T> Start(CancellationToken first, CancellationToken second)
    {
        (_firstToken, _secondToken) = (first, second == first ? default : second);
        return this;
    }

    public ValueTask<bool> MoveNextAsync() => !_isStepPending && !IsStopped && TryAdvance() ? new ValueTask<bool>(true) : BeginStep();

    public ValueTask DisposeAsync()
    {
        End();
        return default;
    }

    public sealed override void Resume()
    {
        if (!PollOrPark())
        {
            return;
        }

        var (hasItem, failure) = (_polled == Polled.Item, _failure);
        EndStep();
        _step!.End(hasItem, failure);
    }

    /// <summary>Sets <see cref="Current"/> if the source has an item ready and that is quick to see. It runs no user's code, and does not throw.</summary>
    protected virtual bool TryAdvance() => false;

    /// <summary>Looks at the source, with no gate held. What it throws ends the stream.</summary>
    /// <returns><see cref="Polled.Nothing"/> only if the source will notify the reader when there may be more.</returns>
    protected abstract Polled Poll();

    /// <summary>Takes the reader off the source. Runs under the gate, and may run more than once.</summary>
    protected abstract void Leave();

    /// <summary>The result of a poll that finds <see cref="IsStopped"/> true, and has nothing in hand.</summary>
    protected Polled Stopped()
    {
        if (Volatile.Read(ref _hasEnded) == 0)
        {
            _firstToken.ThrowIfCancellationRequested();
            _secondToken.ThrowIfCancellationRequested();
        }

        return Polled.End;
    }

    private ValueTask<bool> BeginStep()
    {
        if (_isStepPending)
        {
            throw new InvalidOperationException($"A stream of {Source.Description} was asked for a step while one was waiting. Await each step before the next.");
        }

        var step = (_step ??= new StreamStep(this, Source)).Begin();
        (_flow, _isStepPending) = (pollRunsUserCode ? ExecutionContext.Capture() : null, true);
        if (!PollOrPark())
        {
            return step;
        }

        var failure = _failure;
        EndStep();
        if (failure is null)
        {
            return new ValueTask<bool>(_polled == Polled.Item);
        }

        _step.End(hasItem: false, failure);
        return step;
    }

    private void EndStep()
    {
        (_flow, _failure, _isStepPending) = (null, null, false);
        _tokenListener?.Reader = null;
    }

    /// <summary>Parks, and has the tokens reach the reader until the step ends.</summary>
    private bool TryParkWithTokens()
    {
        var listener = _firstToken.CanBeCanceled || _secondToken.CanBeCanceled ? _tokenListener ?? NewTokenListener() : null;
        listener?.Reader = this;
        if (IsStopped || !TryPark())
        {
            return false;
        }

        // A token that fired just now may have found no reader in the relay. Parking was a fence, so it shows here.
        if (_firstToken.IsCancellationRequested || _secondToken.IsCancellationRequested)
        {
            Stop(breaksLinks: false);
        }

        return true;
    }

    private TokenListener NewTokenListener()
    {
        var listener = new TokenListener(_firstToken, _secondToken);
        Interlocked.Exchange(ref _tokenListener, listener);

        // A disposal that came first found no relay to take off the tokens.
        if (Volatile.Read(ref _hasEnded) != 0)
        {
            Stop(breaksLinks: true);
        }

        return listener;
    }

    /// <summary>True if the step has its result. After false the reader is parked, and this thread must not touch it.</summary>
    private bool PollOrPark()
    {
        try
        {
            do
            {
                if (_flow is { } flow)
                {
                    flow.RunAgain(static self => ((StreamEnumerator<T>)self!)._polled = ((StreamEnumerator<T>)self).Poll(), this);
                }
                else
                {
                    _polled = Poll();
                }

                if (_polled == Polled.Nothing && TryParkWithTokens())
                {
                    return false;
                }
            }
            while (_polled == Polled.Nothing);
        }
        catch (Exception error)
        {
            (_polled, _failure) = (Polled.End, error);
        }

        if (_polled == Polled.End)
        {
            End();
        }

        return true;
    }

    private void End()
    {
        if (Interlocked.Exchange(ref _hasEnded, 1) == 0)
        {
            Stop(breaksLinks: true);
        }
    }

    private void Stop(bool breaksLinks)
    {
        var gate = Source.Gate;
        if (gate.IsReentered)
        {
            StopLater(breaksLinks);
            return;
        }

        using (gate.Enter())
        {
            Leave();
            Notify(Outcome.Cancelled);
            if (breaksLinks)
            {
                _tokenListener?.Break(gate);
            }
        }
    }

    private void StopLater(bool breaksLinks) => Dispatcher.Post(() => Stop(breaksLinks));

    /// <summary>Stays on the tokens from step to step, but keeps the reader alive only while a step waits.</summary>
    private sealed class TokenListener : ITokenListener
    {
        public StreamEnumerator<T>? Reader;

        private readonly TokenLink _first;
        private readonly TokenLink _second;

        public TokenListener(CancellationToken first, CancellationToken second) =>
            (_first, _second) = (first.CanBeCanceled ? new TokenLink(this, first) : default, second.CanBeCanceled ? new TokenLink(this, second) : default);

        public void OnCancelled(CancellationToken token) => Volatile.Read(ref Reader)?.Stop(breaksLinks: false);

        public void Break(Gate gate)
        {
            _first.Break(gate);
            _second.Break(gate);
        }
    }
}
