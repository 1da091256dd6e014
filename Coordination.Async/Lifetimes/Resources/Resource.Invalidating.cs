namespace Coordination.Async;

// The ways in which a resource discards its value. Each takes effect for the value's holders and dependants by the time the gate is left.
internal sealed partial class Resource<T>
{
    public void Invalidate()
    {
        // A call from the flow of this resource's resolver, or of a dependant's, may recur with each new value, so it counts as a fault and the
        // backoff paces it. The exception is a resolve in progress with no backoff, which only a call from its own resolver makes fail.
        if (_current is { } current && ResolverFlow.Current is { } flow && flow.Concerns(Gate)
            && (flow == current.Flow || _retries.HasBackoff || current.Stage != AttemptStage.Resolving))
        {
            Reject(current);
            return;
        }

        using (Gate.Enter())
        {
            Replace();
        }
    }

    public void Reject(Attempt attempt)
    {
        var now = Uninterrupted.Read(Clock);
        using (Gate.Enter())
        {
            NoticeInvalidation();
            if (attempt != _current)
            {
                // The thread that discarded it may not have finished notifying its dependants.
                DependencyGraph.Invalidate(attempt, Validity.Invalid);
            }
            else if (attempt.Stage == AttemptStage.Resolving)
            {
                CutShort(attempt, Setback.FoundFaulty);
            }
            else
            {
                // An early fault that this resource's backoff will not delay is passed on to its dependants as a failure.
                var isEarly = now < attempt.HealthyAt;
                DependencyGraph.Invalidate(
                    attempt, !isEarly ? Validity.Invalid : !_retries.HasBackoff ? Validity.Failed : _retries.WasExhausted ? Validity.RetriesExhausted : Validity.Invalid);
                DiscardCurrent(hasFailed: isEarly && _retries.HasBackoff);
            }
        }
    }

    public InvalidOperationException DidNotLast(Exception? cause) => new(
        $"The value of {Description}, or one that it uses, was invalidated sooner than HealthyAfter after it was resolved, which counts as a failure.", cause);

    public void OnDependencyLost()
    {
        using (Gate.Enter())
        {
            NoticeInvalidation();
        }
    }

    /// <summary>Acts on a cancelled lifetime or an invalidated dependency, without waiting for the notification to arrive.</summary>
    private void NoticeInvalidation()
    {
        Gate.AssertHeld();
        NoticeLifetime();
        if (_current is not { Links.Validity: not Validity.Valid } attempt)
        {
            return;
        }

        if (attempt.Stage == AttemptStage.Resolving)
        {
            CutShort(attempt, Setback.LostDependency);
        }
        else
        {
            DiscardCurrent(InheritsFailure(attempt));
        }
    }

    /// <summary>Whether the loss of a dependency counts as this resource's own failure.</summary>
    private bool InheritsFailure(Attempt attempt) => attempt.Links.Validity == Validity.RetriesExhausted || (attempt.Links.Validity == Validity.Failed && _retries.HasBackoff);

    /// <summary>Discards the current attempt without counting a failure.</summary>
    private void Replace()
    {
        Gate.AssertHeld();
        foreach (var attempt in _retired.Append(_current))
        {
            if (attempt is { Leases: > 0 })
            {
                DependencyGraph.Invalidate(attempt, Validity.Invalid);
            }
        }

        DiscardCurrent(hasFailed: false);
    }

    /// <summary>
    /// Retires the current attempt, which the graph must already have marked if it is leased. <paramref name="hasFailed"/> may
    /// be true only if it has a value.
    /// </summary>
    private void DiscardCurrent(bool hasFailed)
    {
        Gate.AssertHeld();
        if (hasFailed)
        {
            var error = DidNotLast(cause: null);
            RetireCurrent(error);
            _retries.RevokeSuccess(error, then: () =>
            {
                ReportIfOnlyReferencesAreLeft(error);
                Reconcile();
            });
        }
        else
        {
            _retries.Revive();
            RetireCurrent();
        }

        Reconcile();
    }

    /// <summary>Cancels a resolve in progress. The attempt stays current, since the next step depends on how its resolver ends.</summary>
    private void CutShort(Attempt attempt, Setback setback)
    {
        Gate.AssertHeld();
        if (attempt.Setback == Setback.None)
        {
            attempt.Setback = setback;
            CancelResolver(attempt);
        }
    }

    private void RetireCurrent(Exception? error = null)
    {
        Gate.AssertHeld();
        if (_current is not { } attempt)
        {
            return;
        }

        _current = null;
        _retired.Add(attempt);
        if (attempt.Stage == AttemptStage.Resolving)
        {
            CancelResolver(attempt);
            return;
        }

        // Publish before cancelling, since a token's callback may read the state at once on another thread.
        Publish(error is null ? default : new ResourceState<T>(error));
        if (attempt.Leases > 0)
        {
            attempt.CancelHolderTokens();
        }
    }

    private void CancelResolver(Attempt attempt)
    {
        Gate.AssertHeld();
        attempt.Callbacks++;
        Cancel(attempt.Context.Cancellation, then: () =>
        {
            attempt.Callbacks--;
            Reconcile();
        });
    }
}
