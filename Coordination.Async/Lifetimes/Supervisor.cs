namespace Coordination.Async;

/// <summary>The base of routine sets and resources: it starts and stops them, runs user code as jobs, and makes disposal wait for those jobs.</summary>
internal abstract class Supervisor : WaitQueue
{
    // Guarded by Gate.
    private Lifetime? _lifetime;

    protected Supervisor(string kind, PrimitiveOptions? options)
        : base(kind, options) => Work = new Countdown(this);

    public bool IsStarted => _lifetime is { Token.IsCancellationRequested: false };

    protected bool IsDisposed { get; private set; }

    /// <summary>Everything that disposal waits for.</summary>
    protected Countdown Work { get; }

    public Task StopAsync(CancellationToken token)
    {
        StartedWait stopped;
        using (Gate.Enter())
        {
            Stop();
            var remaining = new Countdown(this);
            CountWhatStopWaitsFor(remaining);
            stopped = remaining.WaitForAll(new WaitLimit(token));
        }

        return stopped.AsValueTask().AsTask();
    }

    public void BeginDisposal()
    {
        using (Gate.Enter())
        {
            StopForGood();
        }
    }

    /// <param name="abandon">Stops the waiting without an exception. The work continues.</param>
    public ValueTask DisposeAsync(CancellationToken abandon)
    {
        StartedWait ended;
        using (Gate.Enter())
        {
            StopForGood();
            ended = Work.WaitForAll(new WaitLimit(abandon));
        }

        return QuietlyAsync(ended.AsValueTask()).StayInSimulation();

        static async ValueTask QuietlyAsync(ValueTask ended)
        {
            try
            {
                await ended.ConfigureAwait(false);
            }
            catch (OperationCanceledException)
            {
                // Abandoned.
            }
        }
    }

    /// <summary>Runs users' code off the caller's stack, and without its execution context.</summary>
    /// <param name="work">Runs outside the gate.</param>
    /// <param name="then">Runs last, under the gate.</param>
    /// <param name="settle">Gets the work's failure or null, outside the gate. Without it a failure is reported.</param>
    public void Spawn(Func<Task> work, Action? then = null, Action<Exception?>? settle = null)
    {
        Gate.AssertHeld();
        Work.Add();
        Gate.Defer(new Job(Description, work, failure =>
        {
            (settle ?? Job.ReportUnlessNull)(failure);
            using (Gate.Enter())
            {
                then?.Invoke();
                Work.Done();
            }
        }));
    }

    /// <summary>Cancels a token that the library owns. <paramref name="then"/> runs under the gate, after its callbacks.</summary>
    public void Cancel(CancellationTokenSource source, Action? then = null) => Spawn(Job.Cancelling(source), then);

    /// <summary>Passes a failure that has no caller to receive it to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
    public void ReportLater(Exception error) => Spawn(static () => Task.CompletedTask, settle: _ => CoordinationDiagnostics.ReportFailure(error));

    /// <summary>Stops if the lifetime's token has been cancelled. The token's other callbacks may call in before ours has run.</summary>
    public void NoticeLifetime()
    {
        Gate.AssertHeld();
        if (!IsStarted)
        {
            Stop();
        }
    }

    protected static TimeSpan Delay(TimeSpan value, string setting, string paramName = "options") => value >= TimeSpan.Zero || value == Timeout.InfiniteTimeSpan
        ? value
        : throw new ArgumentOutOfRangeException(paramName, value, $"{setting} must be zero, positive or Timeout.InfiniteTimeSpan.");

    protected ObjectDisposedException Disposed() => new(Description);

    /// <summary>Starts with <paramref name="token"/> as the lifetime, or stops if it is already cancelled. False if nothing changed.</summary>
    protected bool SetLifetime(bool onlyIfStopped, CancellationToken token)
    {
        Gate.AssertHeld();
        NoticeLifetime();
        var wasStarted = _lifetime is not null;
        if (IsDisposed && !onlyIfStopped)
        {
            Gate.ThrowOnExit(Disposed());
        }

        if (IsDisposed || (wasStarted && (onlyIfStopped || _lifetime!.Token == token)))
        {
            return false;
        }

        if (token.IsCancellationRequested)
        {
            Stop();
            return wasStarted;
        }

        _lifetime?.Succeed();
        _lifetime = new Lifetime(this, token);
        _lifetime.Begin(this, new WaitLimit(token));
        OnStarted();
        return true;
    }

    /// <summary>There is a new lifetime. Work that began under another must begin again.</summary>
    protected abstract void OnStarted();

    protected abstract void OnStopped();

    /// <summary>Called once, after the last stop.</summary>
    protected abstract void OnDisposed();

    protected abstract void CountWhatStopWaitsFor(Countdown remaining);

    private void StopForGood()
    {
        Gate.AssertHeld();
        Stop();
        if (!IsDisposed)
        {
            IsDisposed = true;
            OnDisposed();
        }
    }

    private void Stop()
    {
        Gate.AssertHeld();
        if (_lifetime is { } lifetime)
        {
            _lifetime = null;
            lifetime.Succeed();
            OnStopped();
        }
    }

    /// <summary>A waiter that nobody awaits. It reuses <see cref="Waiter"/>'s handling of the races with a token's callback.</summary>
    private sealed class Lifetime(Supervisor owner, CancellationToken token) : Waiter
    {
        public CancellationToken Token => token;

        protected override bool IsCounted => false;

        protected override void GiveUp(Outcome reason, Exception? error) => owner.Stop();
    }
}
