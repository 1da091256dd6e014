using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>A case that has won, and can turn what it won into the selector's result.</summary>
internal interface IHandler<TResult>
{
    TResult Handle();
}

/// <summary>One of a selector's cases. In each round it has at most one wait at a time on its source, and observes that wait until it ends.</summary>
/// <param name="owner">The selector.</param>
/// <param name="source">Null for a trigger, which has no permanent queue, runs no predicate and is never completed.</param>
internal abstract class SelectCase(Selection owner, WaitQueue? source) : WaitObserver
{
    // Written under the source's gate, by the thread that calls Enlist.
    private bool _hasParked;
    private short _version;
    private Gate? _gate;

    // The parked wait. After it is decided, only the deciding thread changes these, until it calls Selection.OnCaseEnded.
    private Waiter? _waiter;
    private Outcome _outcome;
    private ExceptionDispatchInfo? _failure;

    public WaitQueue? Source => source;

    /// <summary>Whether the case can never win again, so that the selector removes it when the round ends.</summary>
    public bool HasDroppedOut { get; protected set; }

    /// <summary>Whether the gate of its last wait is running a predicate or comparer.</summary>
    public bool IsBehindUserCode => _gate is { IsRunningUserCode: true };

    /// <summary>Whether a case on the same source has already thrown that source's completion error, which is thrown only once.</summary>
    public bool SourceErrorWasThrown { get; set; }

    /// <summary>Whether each round must first try every case without parking.</summary>
    public virtual bool NeedsFirstPass => false;

    /// <summary>Whether its winning the claim means only that the round should start again.</summary>
    public virtual bool RestartsRound => false;

    /// <summary>Whether its source has been disposed, so that the failure it has just met would come in every round.</summary>
    protected virtual bool IsSourceGone => false;

    protected Selection Owner => owner;

    /// <summary>Begins this round's wait. True if it parked, and so will call <see cref="Selection.OnCaseEnded"/>.</summary>
    public bool Enlist(bool mayPark)
    {
        _hasParked = false;
        try
        {
            Begin(new WaitLimit(this, mayPark));
        }
        catch (Exception error)
        {
            OnFailed(error);
        }

        return _hasParked;
    }

    /// <summary>Ends the wait if it is still parked.</summary>
    public void Withdraw() => Volatile.Read(ref _waiter)?.Withdraw(_gate!, _version);

    public ExceptionDispatchInfo? TakeFailure()
    {
        (var failure, _failure) = (_failure, null);
        return failure;
    }

    public sealed override void OnBegun(Waiter? waiter, Gate gate) => (_hasParked, _waiter, _version, _gate) = (true, waiter, waiter!.Version, gate);

    public sealed override bool TryClaim() => owner.TryClaim(this);

    public sealed override void OnDecided(Outcome outcome, Gate gate)
    {
        _outcome = outcome;
        if (outcome == Outcome.Succeeded)
        {
            // A source that hands nothing over, such as a signal, does not call TryClaim. The first case to succeed should still win.
            TryClaim();
        }

        gate.Defer(this);
    }

    public sealed override void AfterGate()
    {
        var waiter = _waiter!;
        Volatile.Write(ref _waiter, null);
        try
        {
            Consume(waiter, _version, hasWon: _outcome == Outcome.Succeeded && TryClaim());
        }
        catch (Exception error)
        {
            OnFailed(error);
        }

        owner.OnCaseEnded();
    }

    /// <summary>Calls the source, and consumes the wait too if <see cref="EndedAtOnce"/>. Throws that wait's failure.</summary>
    protected abstract void Begin(in WaitLimit limit);

    /// <summary>Consumes a wait that was parked, and throws its failure.</summary>
    protected abstract void Consume(Waiter waiter, short version, bool hasWon);

    protected bool EndedAtOnce => !_hasParked;

    /// <summary>Handles a failed wait. If it loses the claim the failure is dropped: nothing was consumed, so a later round meets it again.</summary>
    private void OnFailed(Exception error)
    {
        var completion = error is SourceCompletedException completed && source is not null && completed.Origin == source.Gate ? completed : null;
        if (completion is not null && (completion.Cause is null || SourceErrorWasThrown))
        {
            HasDroppedOut = true;
        }
        else if (TryClaim())
        {
            (_failure, HasDroppedOut) = (completion?.Cause ?? ExceptionDispatchInfo.Capture(error), completion is not null || IsSourceGone);
            SourceErrorWasThrown |= completion is not null;
        }
    }
}
