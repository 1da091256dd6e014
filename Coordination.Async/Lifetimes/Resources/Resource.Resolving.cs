using System.Runtime.ExceptionServices;

namespace Coordination.Async;

// Calls the resolver, and delivers its result to waiters and references.
internal sealed partial class Resource<T>
{
    // Guarded by Gate. Whether an exception from a resolver that had lost a dependency has been ignored since the last success or failure.
    private bool _hasOverlookedAnError;

    private void Resolve()
    {
        Gate.AssertHeld();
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
                (attempt.Value, attempt.Ownership) = (new Maybe<T>(task!.Result), Ownership.AddOwner(task.Result));
            }

            Settle(attempt, error);
        });

        Task CallResolver()
        {
            ResolverFlow.Current = attempt.Flow;
            return task = _resolve(attempt.Context);
        }
    }

    /// <summary>Called outside the gate when the resolver has returned or thrown.</summary>
    private void Settle(Attempt<T> attempt, Exception? error)
    {
        var now = Uninterrupted.Read(Clock);
        (Exception? Error, bool WaitersMayStay) failure;
        RetrySchedule.Failure next;
        using (Gate.Enter())
        {
            NoticeInvalidation();
            next = _retries.NextFailure;
            failure = attempt == _current ? Judge(attempt, error) : default;
            if (failure.Error is null)
            {
                OnResolved(attempt, now);
            }
        }

        var isHeard = failure.Error is not null && TryFail(attempt, failure.Error, failure.WaitersMayStay, _retries.Ask(next, failure.Error));
        if (!isHeard && error is not (null or OperationCanceledException))
        {
            CoordinationDiagnostics.ReportFailure(error);
        }
    }

    /// <summary>Decides whether the current attempt has failed, once its resolver has ended. If it should simply be retried, this retires it.</summary>
    private (Exception? Error, bool WaitersMayStay) Judge(Attempt attempt, Exception? error)
    {
        Gate.AssertHeld();
        var hasThrown = error is not (null or OperationCanceledException);
        if (attempt.Setback != Setback.LostDependency)
        {
            return (attempt.Setback == Setback.FoundFaulty && !hasThrown ? Spoiled(error) : error, false);
        }

        // The first exception may just be the resolver's reaction to being cancelled. Ignoring every one could retry for ever.
        if (hasThrown && _hasOverlookedAnError)
        {
            return (error, false);
        }

        _hasOverlookedAnError |= hasThrown;
        if (InheritsFailure(attempt))
        {
            return (hasThrown ? error : DidNotLast(error), true);
        }

        RetireCurrent();
        return default;
    }

    private void OnResolved(Attempt<T> attempt, long now)
    {
        Gate.AssertHeld();
        attempt.Stage = AttemptStage.Resolved;
        if (attempt == _current)
        {
            attempt.HealthyAt = _healthyAfter == 0 ? long.MinValue : Timestamps.Add(now, _healthyAfter);
            _hasOverlookedAnError = false;
            _retries.OnResolved();
            Publish(new ResourceState<T>(attempt));
            while (Oldest is Waiter<Lease<T>> waiter)
            {
                Unlink(waiter);
                waiter.Succeed(new Lease<T>(this, attempt));
            }
        }

        Reconcile();
    }

    /// <summary>
    /// Enters the gate and publishes a failure. False if nobody received it: no waiter or reference is left, or the attempt was discarded
    /// while the backoff was being asked.
    /// </summary>
    private bool TryFail(Attempt<T> attempt, Exception error, bool waitersMayStay, RetrySchedule.Verdict verdict)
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
                Publish(new ResourceState<T>(error));
                if (!waitersMayStay || verdict.Delay is null)
                {
                    _hasOverlookedAnError = false;
                    FailAll(shared);
                }
            }

            Reconcile();
            return isHeard;
        }
    }

    /// <summary>Reports the error if there will be no retry and only references without callbacks remain, since nobody else would see it.</summary>
    private void ReportIfOnlyReferencesAreLeft(Exception error)
    {
        Gate.AssertHeld();
        var isHeard = WaiterCount > 0 || _references.First is null;
        for (var reference = _references.First; reference is not null; reference = _references.After(reference))
        {
            isHeard |= reference.HasCallback;
        }

        if (_retries.HasStoppedRetrying && !isHeard)
        {
            ReportLater(error);
        }
    }

    private InvalidOperationException Spoiled(Exception? cause) =>
        new($"The value of {Description} was invalidated before its resolver had returned it.", cause);
}
