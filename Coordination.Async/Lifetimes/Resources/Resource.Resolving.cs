using System.Runtime.ExceptionServices;

namespace Coordination.Async;

// One call of the resolver, and who hears of its result.
internal sealed partial class Resource<T>
{
    // The mark of the attempt whose resolver began this flow.
    private static readonly AsyncLocal<object> Resolving = new();

    /// <summary>Needs the gate.</summary>
    private void Resolve()
    {
        var attempt = new Attempt<T>(this);
        Task<T>? task = null;
        _current = attempt;

        // Disposal waits for the attempt until its release, which may be long after its resolver's job.
        Work.Add();
        attempt.Released = Work.Done;
        Publish(default);
        Spawn(CallResolver, settle: error =>
        {
            if (error is null)
            {
                (attempt.Value, attempt.Claim) = (new Maybe<T>(task!.Result), Ownership.Claim(task.Result));
            }

            Settle(attempt, error);
        });

        Task CallResolver()
        {
            Resolving.Value = attempt.Mark;
            return task = _resolve(attempt.Context);
        }
    }

    /// <summary>The resolver has returned or thrown. This one takes the gate.</summary>
    private void Settle(Attempt<T> attempt, Exception? error)
    {
        var now = Uninterrupted.Read(Clock);
        Exception? failure = null;
        RetrySchedule.Failure next;
        using (Gate.Enter())
        {
            NoticeInvalidation();
            next = _retries.NextFailure;
            if (attempt == _current)
            {
                failure = attempt.IsSpoiled && error is null or OperationCanceledException ? Spoiled(error) : error;
            }

            if (failure is null)
            {
                OnResolved(attempt, now);
            }
        }

        var isHeard = failure is not null && TryFail(attempt, failure, _retries.Ask(next, failure));
        if (!isHeard && error is not (null or OperationCanceledException))
        {
            CoordinationDiagnostics.Report(error);
        }
    }

    /// <summary>Needs the gate.</summary>
    private void OnResolved(Attempt<T> attempt, long now)
    {
        attempt.Stage = AttemptStage.Resolved;
        if (attempt == _current)
        {
            attempt.HealthyAt = _healthyAfter == 0 ? long.MinValue : Timestamps.Add(now, _healthyAfter);
            _retries.OnResolved();
            Publish(new ResourceState<T>(attempt, error: null));
            while (Oldest is Waiter<Lease<T>> waiter)
            {
                Unlink(waiter);
                waiter.Succeed(new Lease<T>(this, attempt));
            }
        }

        Reconcile();
    }

    /// <summary>Takes the gate. False if everyone had left, or the attempt was given up while the backoff was asked.</summary>
    private bool TryFail(Attempt<T> attempt, Exception error, RetrySchedule.Verdict verdict)
    {
        var shared = ExceptionDispatchInfo.Capture(error);
        using (Gate.Enter())
        {
            var isHeard = attempt == _current && (WaiterCount > 0 || _references.First is not null);
            attempt.Stage = AttemptStage.Resolved;
            if (attempt == _current)
            {
                _current = null;
                _retired.Add(attempt);
                _retries.Apply(verdict);
                ReportIfOnlyReferencesAreLeft(error);
                Publish(new ResourceState<T>(attempt, error));
                FailAll(shared);
            }

            Reconcile();
            return isHeard;
        }
    }

    /// <summary>References with no callback would not learn that the resource has given up. Needs the gate.</summary>
    private void ReportIfOnlyReferencesAreLeft(Exception error)
    {
        var isHeard = WaiterCount > 0 || _references.First is null;
        for (var reference = _references.First; reference is not null; reference = _references.After(reference))
        {
            isHeard |= reference.HasCallback;
        }

        if (_retries.HasGivenUp && !isHeard)
        {
            ReportLater(error);
        }
    }

    private InvalidOperationException Spoiled(Exception? cause) =>
        new($"The value of {Description} was invalidated before its resolver had returned it.", cause);
}
