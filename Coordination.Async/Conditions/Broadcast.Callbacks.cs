namespace Coordination.Async;

// The forms that run a callback under the lock. C# takes any lambda for an Action, and drops what it returns, so each
// kind of task needs an overload of its own.
public sealed partial class Broadcast
{
    /// <summary>Runs <paramref name="action"/> under the lock.</summary>
    /// <remarks>The token ends only the wait for the lock: a cancelled call has not run the action.</remarks>
    public ValueTask HoldLockAsync(Action<BroadcastGuard> action, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(action);
        return BeginAction(action, new WaitLimit(cancellationToken)).AsValueTask();
    }

    /// <summary>Runs <paramref name="action"/>, and holds the lock until its task ends.</summary>
    /// <inheritdoc cref="HoldLockAsync(Action{BroadcastGuard}, CancellationToken)" path="/remarks"/>
    public ValueTask HoldLockAsync(Func<BroadcastGuard, Task> action, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(action);
        return HoldAcrossAsync(action, static task => new ValueTask(task), cancellationToken).StayInSimulation();
    }

    /// <summary>Runs <paramref name="action"/>, and holds the lock until its <see cref="ValueTask"/> ends.</summary>
    /// <inheritdoc cref="HoldLockAsync(Action{BroadcastGuard}, CancellationToken)" path="/remarks"/>
    /// <typeparam name="TValueTask"><see cref="ValueTask"/>. As a type parameter, it keeps an <c>async</c> lambda from being ambiguous.</typeparam>
    public ValueTask HoldLockAsync<TValueTask>(Func<BroadcastGuard, TValueTask> action, CancellationToken cancellationToken = default)
        where TValueTask : struct, IEquatable<ValueTask>
    {
        ArgumentNullException.ThrowIfNull(action);
        return HoldAcrossAsync(action, AsValueTask, cancellationToken).StayInSimulation();
    }

    /// <summary>Runs <paramref name="action"/>, and holds the lock until its <see cref="ValueTask{TResult}"/> ends. The result is discarded.</summary>
    /// <inheritdoc cref="HoldLockAsync(Action{BroadcastGuard}, CancellationToken)" path="/remarks"/>
    public ValueTask HoldLockAsync<TResult>(Func<BroadcastGuard, ValueTask<TResult>> action, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(action);
        return HoldAcrossAsync(action, WithoutResult, cancellationToken).StayInSimulation();
    }

    /// <summary>Runs <paramref name="action"/> under the lock, if it can take the lock without waiting.</summary>
    /// <returns>Whether it ran.</returns>
    public bool TryHoldLock(Action<BroadcastGuard> action)
    {
        ArgumentNullException.ThrowIfNull(action);

        // A wait that tries once has ended by the time it is returned.
        return BeginAction(action, WaitLimit.TryWithin(TimeSpan.Zero, CancellationToken.None)).GetResult();
    }

    /// <summary>Starts <paramref name="action"/> if the lock is free, and holds the lock until its <see cref="ValueTask"/> ends.</summary>
    /// <remarks>A failure that comes after this has returned goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</remarks>
    /// <inheritdoc cref="HoldLockAsync{TValueTask}(Func{BroadcastGuard, TValueTask}, CancellationToken)" path="/typeparam"/>
    /// <returns>Whether it started.</returns>
    public bool TryHoldLock<TValueTask>(Func<BroadcastGuard, TValueTask> action)
        where TValueTask : struct, IEquatable<ValueTask> => TryHoldAcross(action, AsValueTask);

    /// <summary>Starts <paramref name="action"/> if the lock is free, and holds the lock until its <see cref="ValueTask{TResult}"/> ends.</summary>
    /// <inheritdoc cref="TryHoldLock{TValueTask}(Func{BroadcastGuard, TValueTask})" path="/*[self::remarks or self::returns]"/>
    public bool TryHoldLock<TResult>(Func<BroadcastGuard, ValueTask<TResult>> action) => TryHoldAcross(action, WithoutResult);

    /// <summary>Turns an async lambda into a compile error, where it would otherwise become <c>async void</c>.</summary>
    [Obsolete("Use TryLock: an async callback would outlive the hold.", error: true)]
    public bool TryHoldLock(Func<BroadcastGuard, Task> action) =>
        throw new NotSupportedException($"{_lock.Queue.Description} cannot run an async callback here, as it would outlive the hold. Use TryLock.");

    /// <summary>For synchronous callers: runs <paramref name="action"/> now if the lock is free, else later, in call order.</summary>
    /// <remarks>The task may be dropped: a failure also goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</remarks>
    public Task HoldLockMaybeAsync(Action<BroadcastGuard> action) => FireAndForget.From(HoldLockAsync(action));

    /// <inheritdoc cref="HoldLockMaybeAsync(Action{BroadcastGuard})"/>
    public Task HoldLockMaybeAsync(Func<BroadcastGuard, Task> action) => FireAndForget.From(HoldLockAsync(action));

    /// <inheritdoc cref="HoldLockMaybeAsync(Action{BroadcastGuard})"/>
    /// <inheritdoc cref="HoldLockAsync{TValueTask}(Func{BroadcastGuard, TValueTask}, CancellationToken)" path="/typeparam"/>
    public Task HoldLockMaybeAsync<TValueTask>(Func<BroadcastGuard, TValueTask> action)
        where TValueTask : struct, IEquatable<ValueTask> => FireAndForget.From(HoldLockAsync(action));

    /// <inheritdoc cref="HoldLockMaybeAsync(Action{BroadcastGuard})"/>
    public Task HoldLockMaybeAsync<TResult>(Func<BroadcastGuard, ValueTask<TResult>> action) => FireAndForget.From(HoldLockAsync(action));

    private static ValueTask AsValueTask<TValueTask>(TValueTask work)
        where TValueTask : struct => work is ValueTask task ? task : default;

    private static async ValueTask WithoutResult<TResult>(ValueTask<TResult> work) => await work.ConfigureAwait(SimulationScheduler.IsSimulating);

    private static async ValueTask RunAndReleaseAsync<TWork>(BroadcastGuard guard, Func<BroadcastGuard, TWork> action, Func<TWork, ValueTask> toValueTask)
    {
        using (guard)
        {
            await toValueTask(action(guard)).ConfigureAwait(SimulationScheduler.IsSimulating);
        }
    }

    private async ValueTask HoldAcrossAsync<TWork>(Func<BroadcastGuard, TWork> action, Func<TWork, ValueTask> toValueTask, CancellationToken cancellationToken)
    {
        using var guard = await LockAsync(cancellationToken).ConfigureAwait(false);
        await toValueTask(action(guard)).ConfigureAwait(SimulationScheduler.IsSimulating);
    }

    private bool TryHoldAcross<TWork>(Func<BroadcastGuard, TWork> action, Func<TWork, ValueTask> toValueTask)
    {
        ArgumentNullException.ThrowIfNull(action);
        if (!TryLock(out var guard))
        {
            return false;
        }

        var work = RunAndReleaseAsync(guard, action, toValueTask);
        if (work.IsCompleted)
        {
            work.GetAwaiter().GetResult();
        }
        else
        {
            _ = FireAndForget.From(work.StayInSimulation());
        }

        return true;
    }
}
