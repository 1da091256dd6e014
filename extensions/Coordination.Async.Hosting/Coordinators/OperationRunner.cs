namespace Coordination.Async.Hosting;

/// <summary>Runs a back end's operations for one named thing, and turns the one token that they get into the right outcome.</summary>
internal sealed class OperationRunner
{
    // Within what every timer takes. A longer timeout is reached in several steps.
    private static readonly TimeSpan LongestDelay = TimeSpan.FromDays(20);

    public OperationRunner(Coordinator coordinator, string kind, string name)
    {
        ArgumentNullException.ThrowIfNull(coordinator);
        ArgumentNullException.ThrowIfNull(name);
        (Coordinator, Name, Description) = (coordinator, name, $"{kind} '{name}'");
    }

    /// <summary>A wait in a back end. The default result means that it tried once and was not served.</summary>
    public delegate ValueTask<T> Wait<T>(bool tryOnce, CancellationToken token);

    public Coordinator Coordinator { get; }

    public string Name { get; }

    public string Description { get; }

    public bool KeepsContext => Coordinator.KeepsContext;

    public async ValueTask Discard<T>(ValueTask<T> work) => await work.ConfigureAwait(KeepsContext);

    public ValueTask<T> RunAsync<T>(Func<CancellationToken, ValueTask<T>> operation, CancellationToken token) =>
        LimitAsync((_, limit) => operation(limit), Timeout.InfiniteTimeSpan, token)!;

    public ValueTask RunAsync(Func<CancellationToken, ValueTask> operation, CancellationToken token) => Discard(RunAsync(
        async limit =>
        {
            await operation(limit).ConfigureAwait(KeepsContext);
            return true;
        },
        token));

    /// <summary>The default result if time runs out.</summary>
    public ValueTask<T?> TryWaitAsync<T>(Wait<T> wait, TimeSpan timeout, CancellationToken token) => timeout >= TimeSpan.Zero || timeout == Timeout.InfiniteTimeSpan
        ? LimitAsync(wait, timeout, token)
        : throw new ArgumentOutOfRangeException(nameof(timeout), timeout, "A timeout must be zero, positive or Timeout.InfiniteTimeSpan.");

    public async ValueTask<T> OrThrowAsync<T>(ValueTask<T?> attempt)
        where T : class => await attempt.ConfigureAwait(KeepsContext) ?? throw TimedOut();

    public TimeoutException TimedOut() => new($"The wait on {Description} timed out.");

    private async ValueTask<T?> LimitAsync<T>(Wait<T> wait, TimeSpan timeout, CancellationToken token)
    {
        var limit = CancellationTokenSource.CreateLinkedTokenSource(token, Coordinator.Disposing);
        ITimer? timer = null;
        var hasBegun = !limit.IsCancellationRequested;
        try
        {
            timer = timeout > TimeSpan.Zero ? CancelAfter(limit, timeout) : null;
            limit.Token.ThrowIfCancellationRequested();
            var result = await wait(timeout == TimeSpan.Zero, limit.Token).ConfigureAwait(KeepsContext);
            (result as SharedLockLease)?.BelongTo(Coordinator);
            return result;
        }
        catch (OperationCanceledException cancelled) when (limit.IsCancellationRequested && cancelled.CancellationToken == limit.Token)
        {
            // A back end may have got here on the canceller's stack.
            await Task.CompletedTask.ConfigureAwait(hasBegun ? Coordinator.Yielding : ConfigureAwaitOptions.None);
            token.ThrowIfCancellationRequested();
            ObjectDisposedException.ThrowIf(Coordinator.Disposing.IsCancellationRequested, Coordinator);
            return default;
        }
        finally
        {
            // An exception from here would take the place of a lease or a delivery.
            Uninterrupted.Dispose(timer);
            Uninterrupted.Dispose(limit);
        }
    }

    private ITimer CancelAfter(CancellationTokenSource limit, TimeSpan timeout)
    {
        var (clock, start) = (Coordinator.Clock, Coordinator.Clock.GetTimestamp());
        ITimer timer = null!;
        timer = clock.CreateTimer(_ => Check(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        Arm(timeout);
        return timer;

        void Arm(TimeSpan left) => timer.Change(left < LongestDelay ? left : LongestDelay, Timeout.InfiniteTimeSpan);

        void Check()
        {
            try
            {
                if (timeout - clock.GetElapsedTime(start) is { Ticks: > 0 } left)
                {
                    // The system's timers drop parts of a millisecond.
                    Arm(TimeSpan.FromMilliseconds(Math.Ceiling(Math.Min(left.TotalMilliseconds, LongestDelay.TotalMilliseconds))));
                }
                else
                {
                    limit.Cancel();
                }
            }
            catch (ObjectDisposedException)
            {
                // The wait has just ended.
            }
        }
    }
}
