namespace Coordination.Async;

/// <summary>Counts a resource's consecutive failures, and times the delay before its next resolve. Guarded by the resource's gate.</summary>
/// <param name="owner">The resource.</param>
/// <param name="backoff">User code, so it is called outside the gate.</param>
/// <param name="onChange">Runs under the gate when a resolve may have become possible.</param>
internal sealed class RetrySchedule(Supervisor owner, Backoff? backoff, Action onChange)
{
    private readonly Alarm _alarm = new(owner, _ => onChange());

    // The failures in a row, and whether the backoff gave no delay for the last of them.
    private (int Count, bool IsExhausted) _failures;

    // The value of _failures before the last success. RevokeSuccess restores it if the value fails early.
    private (int Count, bool IsExhausted) _beforeSuccess;

    // Rises with each reset, so that Apply ignores a verdict that was requested before it.
    private long _resets;
    private bool _isAsking;
    private bool _wasRevivedWhileAsking;

    public bool HasBackoff => backoff is not null;

    public bool IsDelaying => _isAsking || _alarm.IsSet;

    /// <summary>True if no retry follows the last failure. Existing references then do not start another resolve.</summary>
    public bool HasStoppedRetrying { get; private set; }

    /// <summary>Whether the backoff had given up before the last success.</summary>
    public bool WasExhausted => _beforeSuccess.IsExhausted;

    /// <summary>What to pass to <see cref="Ask"/> if the resolve in progress fails.</summary>
    public Failure NextFailure => new(Backoff.Count(_failures.Count), _resets);

    public void OnResolved()
    {
        owner.Gate.AssertHeld();
        (_beforeSuccess, _failures, HasStoppedRetrying) = (_failures, default, false);
    }

    /// <summary>Clears <see cref="HasStoppedRetrying"/> after a new request, and keeps a pending <see cref="RevokeSuccess"/> from setting it again.</summary>
    public void Revive()
    {
        owner.Gate.AssertHeld();
        (HasStoppedRetrying, _wasRevivedWhileAsking) = (false, _isAsking);
    }

    public void Reset()
    {
        owner.Gate.AssertHeld();
        _resets++;
        (_failures, _beforeSuccess, _isAsking, _wasRevivedWhileAsking, HasStoppedRetrying) = (default, default, false, false, false);
        _alarm.Cancel();
    }

    /// <summary>Asks the backoff for the next delay. Call it outside the gate.</summary>
    public Verdict Ask(Failure failure, Exception error) => new(failure, Backoff.Ask(backoff, failure.Count, error), Uninterrupted.Read(owner.Clock));

    public void Apply(Verdict verdict)
    {
        owner.Gate.AssertHeld();
        if (verdict.Failure.Resets == _resets)
        {
            _failures = (verdict.Failure.Count, verdict.Delay is null);
            (HasStoppedRetrying, _isAsking, _wasRevivedWhileAsking) = (verdict.Delay is null && !_wasRevivedWhileAsking, false, false);
            if (verdict.Delay is { } delay)
            {
                _alarm.Set(verdict.Time, delay);
            }
        }
    }

    /// <summary>Turns the last success into a failure. The backoff is asked once the gate is left, and no resolve begins until it answers.</summary>
    /// <param name="error">What the backoff is told.</param>
    /// <param name="then">Runs under the gate, when its answer has been applied.</param>
    public void RevokeSuccess(Exception error, Action then)
    {
        owner.Gate.AssertHeld();
        (_failures, _isAsking) = (_beforeSuccess, true);
        owner.Gate.DeferCallback(new BackoffCall(this, owner.Gate, NextFailure, error, then));
    }

    public readonly record struct Failure(int Count, long Resets);

    /// <summary>The backoff's answer, and the timestamp from which it counts.</summary>
    public readonly record struct Verdict(Failure Failure, TimeSpan? Delay, long Time);

    private sealed class BackoffCall(RetrySchedule schedule, Gate gate, Failure failure, Exception error, Action then) : Node
    {
        public override void AfterGate()
        {
            var verdict = schedule.Ask(failure, error);
            using (gate.Enter())
            {
                schedule.Apply(verdict);
                then();
            }
        }
    }
}
