using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The engine of <see cref="RefCount{T}"/>. Calls change who wants what, and <see cref="Reconcile"/> alone starts work.</summary>
internal sealed class Resource<T> : Supervisor
{
    private static readonly AsyncLocal<object> Resolving = new();

    private readonly Func<ResolveContext, Task<T>> _resolve;
    private readonly RefCountOptions _options;
    private readonly Alarm _linger;
    private readonly Alarm _retry;

    // Guarded by Gate. _current is being resolved or handed out; _retired have been given up and are not released yet.
    private readonly List<Attempt<T>> _retired = [];
    private Attempt<T>? _current;
    private Ring<Reference<T>> _references;
    private int _failures;

    // The last resolve failed with no retry to come, so the references that stood then do not ask for another.
    private bool _hasGivenUp;

    public Resource(Func<ResolveContext, Task<T>> resolve, RefCountOptions options)
        : base(nameof(RefCount<>), options)
    {
        _resolve = resolve;
        _options = new RefCountOptions
        {
            KeepUnreferenced = options.KeepUnreferenced,
            ReleaseDelay = Delay(options.ReleaseDelay, nameof(options.ReleaseDelay)),
            Retry = options.Retry,
        };
        _linger = new Alarm(this, Invalidate);
        _retry = new Alarm(this, Reconcile);
        State = new ValueCell<ResourceState<T>>(default, ResourceState<T>.Comparer, nameof(RefCount<>), options, partner: this);
    }

    /// <summary>It shares the gate, so it changes in one step with what callers are given.</summary>
    public ValueCell<ResourceState<T>> State { get; }

    public Wait<Lease<T>> BeginAcquire(in Limit limit)
    {
        using (Gate.Enter())
        {
            NoticeLifetime();
            var wait = limit.IsCancelled ? Wait<Lease<T>>.Cancelled(limit)
                : IsDisposed ? Wait<Lease<T>>.Failed(Disposed())
                : _current is { Stage: AttemptStage.Resolved } live ? new Wait<Lease<T>>(new Lease<T>(this, live))
                : ParkFor(Pool<Waiter<Lease<T>>>.Rent(), limit);
            Reconcile();
            return wait;
        }
    }

    public IDisposable AddRef(Action<ResourceState<T>>? onChange)
    {
        var reference = new Reference<T>(this, onChange);
        using (Gate.Enter())
        {
            if (IsDisposed)
            {
                Gate.ThrowOnExit(Disposed());
                return reference;
            }

            NoticeLifetime();
            if (State.Current.Value is { HasValue: true } state)
            {
                reference.Notify(state);
            }

            _references.Add(reference);
            _hasGivenUp = false;
            Reconcile();
            return reference;
        }
    }

    public bool Start(bool onlyIfStopped, CancellationToken lifetime)
    {
        using (Gate.Enter())
        {
            return SetLifetime(onlyIfStopped, lifetime);
        }
    }

    /// <param name="only">The attempt that is meant, or null for whichever is current.</param>
    /// <param name="byItself">Whether its own context asks. A resolve then fails; otherwise it starts again.</param>
    public void Invalidate(Attempt<T>? only, bool byItself)
    {
        using (Gate.Enter())
        {
            if (only is not null && only != _current)
            {
                return;
            }

            // A resolver that invalidates its owner would otherwise be started again without end, and with no backoff.
            if (_current is { Stage: AttemptStage.Resolving } resolving && (byItself || (only is null && Resolving.Value == resolving.Mark)))
            {
                resolving.IsSpoiled = true;
                CancelResolver(resolving);
            }
            else
            {
                Invalidate();
            }
        }
    }

    // Everything below needs the gate.

    public void Remove(Reference<T> reference)
    {
        _references.Remove(reference);
        Reconcile();
    }

    public override void Withdraw(Waiter waiter)
    {
        Unlink(waiter);
        Reconcile();
    }

    /// <summary>Lets go of what nobody wants, releases what nobody uses, and resolves if somebody is waiting.</summary>
    public void Reconcile()
    {
        var hasReferences = _references.First is not null;
        if (_current is null || WaiterCount > 0 || hasReferences || _current.Leases > 0 || _options.KeepUnreferenced)
        {
            _linger.Cancel();
        }
        else if (_options.ReleaseDelay == TimeSpan.Zero)
        {
            RetireCurrent();
        }
        else if (!_linger.IsSet)
        {
            _linger.Set(_options.ReleaseDelay);
        }

        // A replacement does not wait for holders, but does wait for a resolver or a release that has nobody in its way.
        var mustWait = false;
        foreach (var attempt in _retired)
        {
            mustWait |= attempt.Leases == 0;
            if (attempt is { Stage: AttemptStage.Resolved, Leases: 0, Callbacks: 0 })
            {
                Release(attempt);
            }
        }

        if (_current is null && IsStarted && !mustWait && !_retry.IsSet && (WaiterCount > 0 || (hasReferences && !_hasGivenUp)))
        {
            Resolve();
        }
    }

    protected override void OnStarted() => Invalidate();

    protected override void OnStopped() => Invalidate();

    protected override void OnDisposed()
    {
        _retry.Cancel();
        FailAll(Disposed);
        State.Complete(null);
    }

    protected override void CountWhatStopWaitsFor(Countdown remaining)
    {
        foreach (var attempt in _retired)
        {
            remaining.Add();
            attempt.Released += remaining.Done;
        }
    }

    private void Invalidate()
    {
        _hasGivenUp = false;
        RetireCurrent();
        Reconcile();
    }

    private void RetireCurrent()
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

        if (attempt.Leases > 0)
        {
            Cancel(attempt.Invalidation);
        }

        Publish(default);
    }

    private void CancelResolver(Attempt<T> attempt)
    {
        attempt.Callbacks++;
        Cancel(attempt.Context.Cancellation, then: () =>
        {
            attempt.Callbacks--;
            Reconcile();
        });
    }

    private void Publish(ResourceState<T> state)
    {
        if (State.Current.Value.Attempt == state.Attempt)
        {
            return;
        }

        State.Publish(state);
        for (var reference = _references.First; reference is not null; reference = _references.After(reference))
        {
            reference.Notify(state);
        }
    }

    private void Release(Attempt<T> attempt)
    {
        attempt.Stage = AttemptStage.Releasing;
        Spawn(() => attempt.Context.ReleaseAsync(attempt.Value.TryGetValue(out var value) ? value : null), then: () =>
        {
            _retired.Remove(attempt);
            attempt.Released?.Invoke();
            Reconcile();
        });
    }

    private void Resolve()
    {
        var attempt = _current = new Attempt<T>(this);
        Task<T>? task = null;

        // Disposal waits for the attempt until its release, which may be long after its resolver's job.
        Work.Add();
        attempt.Released = Work.Done;
        Publish(default);
        Spawn(CallResolver, settle: error =>
        {
            attempt.Value = error is null ? new Maybe<T>(task!.Result) : default;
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
        Exception? failure = null;
        int failures;
        using (Gate.Enter())
        {
            NoticeLifetime();
            failures = Backoff.Count(_failures);
            if (attempt == _current)
            {
                failure = attempt.IsSpoiled && error is null or OperationCanceledException ? Spoiled(error) : error;
            }

            if (failure is null)
            {
                OnResolved(attempt);
            }
        }

        var isDelivered = failure is not null && TryFail(attempt, failure, failures);
        if (!isDelivered && error is not (null or OperationCanceledException))
        {
            // Everyone had left, so no caller can receive it.
            CoordinationDiagnostics.Report(error);
        }
    }

    private void OnResolved(Attempt<T> attempt)
    {
        attempt.Stage = AttemptStage.Resolved;
        if (attempt == _current)
        {
            (_failures, _hasGivenUp) = (0, false);
            Publish(new ResourceState<T>(attempt, error: null));
            while (Oldest is Waiter<Lease<T>> waiter)
            {
                Unlink(waiter);
                waiter.Succeed(new Lease<T>(this, attempt));
            }
        }

        Reconcile();
    }

    /// <summary>Asks the backoff, which is the user's code, and then takes the gate. False if the attempt was given up meanwhile.</summary>
    private bool TryFail(Attempt<T> attempt, Exception error, int failures)
    {
        var delay = Backoff.Ask(_options.Retry, failures, error);
        var (now, shared) = (Clock.GetTimestamp(), ExceptionDispatchInfo.Capture(error));
        using (Gate.Enter())
        {
            var isCurrent = attempt == _current;
            attempt.Stage = AttemptStage.Resolved;
            if (isCurrent)
            {
                (_current, _failures, _hasGivenUp) = (null, failures, delay is null);
                _retired.Add(attempt);
                if (delay is not null)
                {
                    _retry.Set(now, delay.Value);
                }

                Publish(new ResourceState<T>(attempt, error));
                FailAll(shared);
            }

            Reconcile();
            return isCurrent;
        }
    }

    private InvalidOperationException Spoiled(Exception? cause) =>
        new($"The value of {Description} was invalidated before its resolver had returned it.", cause);
}
