namespace Coordination.Async;

/// <summary>An async stream that creates a new reader for each enumeration.</summary>
/// <param name="newReader">Makes a reader that has not started.</param>
/// <param name="token">The token that was passed to the method that returned the stream.</param>
internal sealed class SubscribedStream<T>(Func<StreamEnumerator<T>> newReader, CancellationToken token) : IAsyncEnumerable<T>
{
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) => newReader().Start(token, cancellationToken);
}

/// <summary>
/// The <c>IAsyncEnumerator</c> side of a <see cref="Subscriber"/>: its steps, tokens and disposal. A derived class implements <see cref="Poll"/>.
/// </summary>
/// <remarks>
/// A step polls on the caller's stack. If there is nothing, the reader parks. When it is notified, a pool thread polls again, and either ends the
/// step or parks again. Cancellation and disposal only notify the reader, so the step always ends on the thread that polls.
/// </remarks>
/// <param name="source">The queue whose gate guards the source.</param>
/// <param name="pollRunsUserCode">Whether a poll must see the caller's <see cref="AsyncLocal{T}"/> values, and must not leak its changes to them.</param>
internal abstract class StreamEnumerator<T>(WaitQueue source, bool pollRunsUserCode) : Subscriber(source), IAsyncEnumerator<T>
{
    // Set by Start, and then only read.
    private CancellationToken _firstToken;
    private CancellationToken _secondToken;

    // Made when the reader first parks, if it has a token.
    private TokenListener? _tokenListener;

    // 1 once the reader has been disposed, or has come to its end.
    private int _hasEnded;

    // Used only by the thread that runs the reader. After parking that is a pool thread, so it can resume the step's awaiter inline.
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

    /// <summary>Whether a token has fired or the reader has ended. A poll must then finish what it has begun, and begin nothing new.</summary>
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

    /// <summary>The fast path of a step: sets <see cref="Current"/> if an item is ready. It must not run user code or throw.</summary>
    protected virtual bool TryAdvance() => false;

    /// <summary>Checks the source for an item, with no gate held. An exception ends the stream.</summary>
    /// <returns><see cref="Polled.Nothing"/> only if the source will notify the reader when there may be more.</returns>
    protected abstract Polled Poll();

    /// <summary>Takes the reader off the source. Runs under the gate, and may run more than once.</summary>
    protected abstract void Leave();

    /// <summary>What a poll returns if <see cref="IsStopped"/> is true and it has no item. It throws if a token fired before the reader ended.</summary>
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

    /// <summary>Tries to park, and connects the tokens to the reader until the step ends. After false the caller polls again.</summary>
    private bool TryParkWithTokens()
    {
        var listener = _firstToken.CanBeCanceled || _secondToken.CanBeCanceled ? _tokenListener ?? NewTokenListener() : null;
        listener?.Reader = this;
        if (IsStopped || !TryPark())
        {
            return false;
        }

        // A token that just fired may have found listener.Reader still null. Parking was a full fence, so this check sees that token.
        if (_firstToken.IsCancellationRequested || _secondToken.IsCancellationRequested)
        {
            Stop(unregistersTokens: false);
        }

        return true;
    }

    private TokenListener NewTokenListener()
    {
        var listener = new TokenListener(_firstToken, _secondToken);
        Interlocked.Exchange(ref _tokenListener, listener);

        // A concurrent disposal may have found no listener to unregister from the tokens.
        if (Volatile.Read(ref _hasEnded) != 0)
        {
            Stop(unregistersTokens: true);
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
            Stop(unregistersTokens: true);
        }
    }

    private void Stop(bool unregistersTokens)
    {
        var gate = Source.Gate;
        if (gate.IsReentered)
        {
            StopLater(unregistersTokens);
            return;
        }

        using (gate.Enter())
        {
            Leave();
            Notify(Outcome.Cancelled);
            if (unregistersTokens)
            {
                _tokenListener?.Unregister(gate);
            }
        }
    }

    private void StopLater(bool unregistersTokens) => Dispatcher.Post(() => Stop(unregistersTokens));

    /// <summary>
    /// Stays registered on the tokens between steps, but refers to the reader only while a step waits, so an abandoned reader can be collected.
    /// </summary>
    private sealed class TokenListener : ITokenListener
    {
        public StreamEnumerator<T>? Reader;

        private readonly TokenLink _first;
        private readonly TokenLink _second;

        public TokenListener(CancellationToken first, CancellationToken second) =>
            (_first, _second) = (first.CanBeCanceled ? new TokenLink(this, first) : default, second.CanBeCanceled ? new TokenLink(this, second) : default);

        public void OnCancelled(CancellationToken token) => Volatile.Read(ref Reader)?.Stop(unregistersTokens: false);

        public void Unregister(Gate gate)
        {
            _first.Unregister(gate);
            _second.Unregister(gate);
        }
    }
}
