namespace Coordination.Async;

// The ways in which a resource gives up its value. Each is a fact, for its holders and for what is built on it, once the gate is left.
internal sealed partial class Resource<T>
{
    public void Invalidate()
    {
        // A resolver, or work that it began, would otherwise have it started again without end, and with no backoff.
        if (_current is { } own && Resolving.Value == own.Mark)
        {
            Reject(own);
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
                // Whoever gave it up may still be telling those that are built on it.
                DependencyGraph.Invalidate(attempt, Validity.Invalid);
            }
            else if (attempt.Stage == AttemptStage.Resolving)
            {
                Spoil(attempt);
            }
            else
            {
                var isEarly = now < attempt.HealthyAt;
                DependencyGraph.Invalidate(attempt, isEarly && !_retries.HasBackoff ? Validity.Failed : Validity.Invalid);
                GiveUp(hasFailed: isEarly);
            }
        }
    }

    public void OnDependencyLost()
    {
        using (Gate.Enter())
        {
            NoticeInvalidation();
        }
    }

    // Everything below needs the gate.

    /// <summary>Acts on a cancelled lifetime or a lost dependency whose news is still on its way.</summary>
    private void NoticeInvalidation()
    {
        NoticeLifetime();
        if (_current?.Links.Validity is Validity.Invalid or Validity.Failed)
        {
            GiveUp(hasFailed: _current.Links.Validity == Validity.Failed);
        }
    }

    /// <summary>Gives up the current attempt, through no fault of its own.</summary>
    private void Replace()
    {
        foreach (var attempt in _retired.Append(_current))
        {
            if (attempt is { Leases: > 0 })
            {
                DependencyGraph.Invalidate(attempt, Validity.Invalid);
            }
        }

        GiveUp(hasFailed: false);
    }

    /// <summary>Call when the graph has marked the current attempt. A failure counts only where there is a backoff to earn.</summary>
    private void GiveUp(bool hasFailed)
    {
        if (!hasFailed || !_retries.HasBackoff)
        {
            _retries.HasGivenUp = false;
            RetireCurrent();
        }
        else if (_current!.Stage == AttemptStage.Resolving)
        {
            Spoil(_current);
        }
        else
        {
            var error = new InvalidOperationException(
                $"The value of {Description} was invalidated sooner than HealthyAfter after it was resolved, which counts as a failure.");
            RetireCurrent(error);
            _retries.RevokeSuccess(error, then: () =>
            {
                ReportIfOnlyReferencesAreLeft(error);
                Reconcile();
            });
        }

        Reconcile();
    }

    /// <summary>Makes a resolve in progress fail, however its resolver ends.</summary>
    private void Spoil(Attempt attempt)
    {
        if (!attempt.IsSpoiled)
        {
            attempt.IsSpoiled = true;
            CancelResolver(attempt);
        }
    }

    private void RetireCurrent(Exception? error = null)
    {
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

        // First, since a token's callback may read the state at once, on another thread.
        Publish(error is null ? default : new ResourceState<T>(attempt, error));
        if (attempt.Leases > 0)
        {
            attempt.TellHolders();
        }
    }

    private void CancelResolver(Attempt attempt)
    {
        attempt.Callbacks++;
        Cancel(attempt.Context.Cancellation, then: () =>
        {
            attempt.Callbacks--;
            Reconcile();
        });
    }
}
