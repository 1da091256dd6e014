namespace Coordination.Async;

/// <summary>
/// The implementation of <see cref="Selector{TResult}"/>. It runs one round at a time, in which each case is an ordinary wait on its source.
/// </summary>
/// <remarks>
/// The cases, the token and the timer compete for one claim. A source asks for the claim before it gives a case anything, so a loser has nothing to
/// put back. The selector's own wait is decided only when every case's wait has ended, so no waiter is left on a source and nothing from one round
/// can affect the next. No two primitives' gates are ever held together.
/// </remarks>
internal sealed class Selection : WaitQueue
{
    private readonly LoserWithdrawal _withdrawal;

    // Changed under Gate, and only while no round is in progress.
    private readonly List<SelectCase> _cases = [];
    private bool _isPrioritized;
    private bool _needsFirstPass;
    private int _first;

    // Null, the winning case, or this if the selector's own wait gave up. Set by compare-and-swap, once in each round.
    private object? _claim;

    // Guarded by Gate, except that OnConsumed changes _stage from Won to Idle without it.
    private volatile Stage _stage;
    private int _parkedCases;
    private RoundRestart? _restart;
    private (Outcome Reason, Exception? Error) _givenUp;

    public Selection(PrimitiveOptions? options)
        : base(nameof(Selector<>), options) => _withdrawal = new LoserWithdrawal(this, _cases);

    private enum Stage : byte
    {
        Idle,
        Enlisting,
        Waiting,
        Withdrawing,
        Withdrawn,

        /// <summary>A restart has been posted. No case is parked, so the selector's own wait may take the claim.</summary>
        RestartDue,

        /// <summary>As Enlisting, but the selector's own wait is parked. It must not take the claim until the cases have been enlisted.</summary>
        Restarting,

        /// <summary>The winning case holds its value until the caller reads the result.</summary>
        Won,
    }

    public void Add(SelectCase added)
    {
        using (Gate.Enter())
        {
            if (RequireIdle("be changed"))
            {
                // Of two cases on one lock, one that could proceed must not queue behind the other.
                _needsFirstPass |= added.NeedsFirstPass || (added.Source is LockQueue && _cases.Exists(other => other.Source == added.Source));
                _cases.Add(added);
            }
        }
    }

    public void Prioritize()
    {
        using (Gate.Enter())
        {
            _isPrioritized |= RequireIdle("be changed");
        }
    }

    /// <summary>Begins a round, whose wait is to be <paramref name="waiter"/>.</summary>
    public void Begin(RoundWaiter waiter, WaitLimit limit)
    {
        // A test may advance a fake clock as soon as it sees a case parked, so read that first. The system clock is read only if the round waits.
        limit = Clock == TimeProvider.System ? limit : limit.Start(Clock);
        using (Gate.Enter())
        {
            if (!RequireIdle("wait"))
            {
                return;
            }

            _stage = Stage.Enlisting;
        }

        var isCancelled = limit.IsCancelled;
        var parked = isCancelled ? 0 : EnlistAll();
        limit = isCancelled || MayGoOn(parked) ? limit.Start(Clock) : new WaitLimit(CancellationToken.None);
        using (Gate.Enter())
        {
            waiter.Owner = this;
            _parkedCases += parked;

            // If the outcome is already known, do not register a token or add a deadline.
            Park(waiter, IsUndecided || isCancelled ? limit : new WaitLimit(CancellationToken.None));
            _stage = Stage.Waiting;
            Advance();
        }
    }

    /// <summary>
    /// True if <paramref name="claimant"/> has won this round, by this call or an earlier one. It takes no gate, so it can be called under any.
    /// </summary>
    public bool TryClaim(object claimant) => (Interlocked.CompareExchange(ref _claim, claimant, null) ?? claimant) == claimant;

    public void OnCaseEnded()
    {
        using (Gate.Enter())
        {
            _parkedCases--;
            Advance();
        }
    }

    public void OnLosersWithdrawn()
    {
        using (Gate.Enter())
        {
            _stage = Stage.Withdrawn;
            Advance();
        }
    }

    /// <summary>Called when the winning case's value has been taken. The next round may then begin.</summary>
    public void OnConsumed() => _stage = Stage.Idle;

    public bool IsUndecided => MayGoOn(_parkedCases);

    /// <summary>Ends the round because the selector's own wait gave up. A case that has won still wins.</summary>
    public void GiveUp(Outcome reason, Exception? error)
    {
        Gate.AssertHeld();
        if (_givenUp.Reason == Outcome.Pending)
        {
            // It is noted even if the claim is lost, as the winner may only want to restart the round.
            _givenUp = (reason, error);
            TryClaimToGiveUp();
            Advance();
        }
    }

    public bool TryClaimToGiveUp()
    {
        Gate.AssertHeld();
        return _stage != Stage.Restarting && TryClaim(this);
    }

    /// <summary>Whether the round may still have to wait, given how many cases are parked.</summary>
    private bool MayGoOn(int parked) => Volatile.Read(ref _claim) is { } claim ? claim is SelectCase { RestartsRound: true } : parked > 0;

    private bool RequireIdle(string action)
    {
        Gate.AssertHeld();
        var isIdle = _stage == Stage.Idle;
        if (!isIdle)
        {
            Gate.ThrowOnExit(new InvalidOperationException($"{Description} cannot {action} until its last wait has been awaited. Give each loop a selector of its own."));
        }

        return isIdle;
    }

    private int EnlistAll() => (_needsFirstPass ? Enlist(mayPark: false) : 0) + Enlist(mayPark: true);

    private void Restart()
    {
        using (Gate.Enter())
        {
            _stage = Stage.Restarting;
        }

        var parked = EnlistAll();
        using (Gate.Enter())
        {
            (_parkedCases, _stage) = (_parkedCases + parked, Stage.Waiting);
            if (_givenUp.Reason != Outcome.Pending)
            {
                TryClaimToGiveUp();
            }

            Advance();
        }
    }

    /// <summary>Begins each case's wait in turn, until one wins. Returns the number that parked.</summary>
    private int Enlist(bool mayPark)
    {
        var parked = 0;
        for (var i = 0; i < _cases.Count && Volatile.Read(ref _claim) is null; i++)
        {
            parked += _cases[_isPrioritized ? i : (_first + i) % _cases.Count].Enlist(mayPark) ? 1 : 0;
        }

        return parked;
    }

    private void Advance()
    {
        Gate.AssertHeld();
        if (_stage is Stage.Waiting or Stage.Withdrawn && _parkedCases == 0)
        {
            Finish();
        }
        else if (_stage == Stage.Waiting && Volatile.Read(ref _claim) is not null)
        {
            _stage = Stage.Withdrawing;
            Gate.Defer(_withdrawal);
        }
    }

    private void Finish()
    {
        Gate.AssertHeld();
        var (waiter, winner, (reason, error)) = ((RoundWaiter)Oldest!, _claim as SelectCase, _givenUp);
        var failure = winner?.TakeFailure();
        _claim = null;
        if (failure is null && winner is { RestartsRound: true })
        {
            if (reason == Outcome.Pending)
            {
                _stage = Stage.RestartDue;
                Gate.Defer(_restart ??= new RoundRestart(this));
                return;
            }

            winner = null;
        }

        Unlink(waiter);
        Rearrange(winner, failure is not null);
        (_givenUp, _stage) = (default, winner is not null && failure is null ? Stage.Won : Stage.Idle);
        if (failure is not null)
        {
            waiter.Fail(failure);
        }
        else if (winner is not null)
        {
            waiter.Succeed(winner);
        }
        else if (reason == Outcome.Pending)
        {
            waiter.Fail(new SourceCompletedException($"{Description} has no case left that could win."));
        }
        else
        {
            waiter.End(reason, error);
        }
    }

    /// <summary>Makes the case after the winner go first in the next round, and removes the cases that have dropped out.</summary>
    private void Rearrange(SelectCase? winner, bool hasFailed)
    {
        Gate.AssertHeld();
        for (var i = _cases.Count - 1; i >= 0; i--)
        {
            _first = _cases[i] == winner ? i + 1 : _first;
            _cases[i].SourceErrorWasThrown |= hasFailed && winner is { HasDroppedOut: true, SourceErrorWasThrown: true } && winner.Source == _cases[i].Source;
            if (_cases[i].HasDroppedOut)
            {
                _cases.RemoveAt(i);
                _first -= i < _first ? 1 : 0;
            }
        }
    }

    /// <summary>Enlists the cases again, on a pool thread, so that many restarts in a row do not deepen the stack.</summary>
    private sealed class RoundRestart(Selection owner) : Node, IThreadPoolWorkItem
    {
        public override void AfterGate() => Dispatcher.Post(this);

        public void Execute() => owner.Restart();
    }
}
