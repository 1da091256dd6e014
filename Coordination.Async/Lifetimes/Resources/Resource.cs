namespace Coordination.Async;

/// <summary>
/// The implementation of <see cref="RefCount{T}"/>. Calls only record what is wanted, and <see cref="Reconcile"/> alone
/// starts a resolve or a release.
/// </summary>
/// <remarks>Resource.Resolving.cs creates a value, and Resource.Invalidating.cs discards it.</remarks>
internal sealed partial class Resource<T> : Supervisor, IResource
{
    private readonly Func<ResolveContext, Task<T>> _resolve;
    private readonly bool _keepsUnreferenced;
    private readonly TimeSpan _releaseDelay;
    private readonly long _healthyAfter;
    private readonly Alarm _linger;
    private readonly RetrySchedule _retries;

    // Guarded by Gate. _current is being resolved or handed out. _retired have been discarded, but not yet released.
    private readonly List<Attempt<T>> _retired = [];
    private volatile Attempt<T>? _current;
    private Ring<Reference<T>> _references;

    public Resource(Func<ResolveContext, Task<T>> resolve, RefCountOptions options)
        : base(nameof(RefCount<>), options)
    {
        (_resolve, _keepsUnreferenced) = (resolve, options.KeepUnreferenced);
        _releaseDelay = Delay(options.ReleaseDelay, nameof(options.ReleaseDelay));
        _healthyAfter = Clock.Measure(Delay(options.HealthyAfter, nameof(options.HealthyAfter)));
        _linger = new Alarm(this, _ => Replace());
        _retries = new RetrySchedule(this, options.Retry, Reconcile);
        State = new ValueCell<ResourceState<T>>(default, ResourceState<T>.Comparer, nameof(RefCount<>), options, partner: this);
    }

    /// <summary>The watchable state. It shares the gate, so it changes atomically with what callers can acquire.</summary>
    public ValueCell<ResourceState<T>> State { get; }

    Supervisor IResource.Supervisor => this;

    string IResource.Label => Probe is null ? $"{Description}<{typeof(T).Name}>" : Description;

    Attempt? IResource.Current => _current;

    int IResource.DependantsWaiting { get; set; }

    public StartedWait<Lease<T>> BeginAcquire(in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            NoticeInvalidation();
            StartedWait<Lease<T>>? wait = limit.IsCancelled ? StartedWait<Lease<T>>.Cancelled(limit)
                : IsDisposed ? StartedWait<Lease<T>>.Failed(Disposed())
                : _current is { Stage: AttemptStage.Resolved } live ? new StartedWait<Lease<T>>(new Lease<T>(this, live))
                : limit.NeedsClock ? null
                : ParkFor(Pool<Waiter<Lease<T>>>.Rent(), limit);
            Reconcile();
            if (wait is { } begun)
            {
                return begun;
            }
        }

        return BeginAcquire(limit.Start(Clock));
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

            NoticeInvalidation();
            if (State.Current.Value is { HasValue: true } state)
            {
                reference.Notify(state);
            }

            _references.Add(reference);
            _retries.Revive();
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

    public void ResetBackoff()
    {
        using (Gate.Enter())
        {
            _retries.Reset();
            Reconcile();
        }
    }

    public void Remove(Reference<T> reference)
    {
        Gate.AssertHeld();
        _references.Remove(reference);
        Reconcile();
    }

    public override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        Unlink(waiter);
        Reconcile();
    }

    /// <summary>Retires a value that nobody wants, releases retired values that nobody uses, and starts a resolve if one is needed.</summary>
    public void Reconcile()
    {
        Gate.AssertHeld();
        var hasReferences = _references.First is not null;
        if (_current is null || WaiterCount > 0 || hasReferences || _current.Leases > 0 || _keepsUnreferenced)
        {
            _linger.Cancel();
        }
        else if (_releaseDelay == TimeSpan.Zero)
        {
            RetireCurrent();
        }
        else if (!_linger.IsSet)
        {
            _linger.Set(_releaseDelay);
        }

        // A new resolve does not wait for a retired value that is still leased. It does wait for any other retired attempt to be released.
        var mustWait = false;
        foreach (var attempt in _retired)
        {
            mustWait |= attempt.Leases == 0;
            if (attempt is { Stage: AttemptStage.Resolved, Leases: 0, Callbacks: 0 })
            {
                Release(attempt);
            }
        }

        if (_current is null && IsStarted && !mustWait && !_retries.IsDelaying && (WaiterCount > 0 || (hasReferences && !_retries.HasStoppedRetrying)))
        {
            Resolve();
        }
    }

    protected override void OnStarted() => Replace();

    protected override void OnStopped() => Replace();

    protected override void OnDisposed()
    {
        Gate.AssertHeld();
        _retries.Reset();
        FailAll(Disposed);
        State.Complete(null);
    }

    protected override void CountWhatStopWaitsFor(Countdown remaining)
    {
        Gate.AssertHeld();
        foreach (var attempt in _retired)
        {
            remaining.Add();
            attempt.Released += remaining.Done;
        }
    }

    private void Publish(ResourceState<T> state)
    {
        Gate.AssertHeld();
        if (State.Comparer.Equals(State.Current.Value, state))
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
        Gate.AssertHeld();
        attempt.Stage = AttemptStage.Releasing;
        Spawn(attempt.Context.ReleaseAsync, then: () =>
        {
            _retired.Remove(attempt);
            attempt.Released?.Invoke();
            Reconcile();
        });
    }
}
