using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>
/// Distributed locks, events, values and queues, found by name. The same calls work in one process
/// (<see cref="InMemoryCoordinator"/>) and across machines (<c>PostgresCoordinator</c> and <c>RedisCoordinator</c>), or on one machine with a file (<c>SqliteCoordinator</c>).
/// </summary>
/// <remarks>
/// It is thread-safe. A node is one coordinator, usually one per process, and a back end is a subclass that keeps the state
/// somewhere. Any text of up to 65,536 characters is a valid name, and each kind has its own names. Getting one is
/// cheap, and does no I/O. With a longer name, what is already stored can still be used, but getting the lock or storing
/// something new throws <see cref="ArgumentException"/>.
/// </remarks>
/// <example><code><![CDATA[
/// await using Coordinator coordinator = new InMemoryCoordinator();
/// await using (await coordinator.GetLock("migration").LockAsync(token))
/// {
///     await coordinator.GetValue<int>("schema").SetAsync(7, token);
/// }
///
/// Console.WriteLine((await coordinator.GetValue<int>("schema").GetAsync(token)).Value); // prints 7
/// ]]></code></example>
public abstract class Coordinator : IAsyncDisposable, IDisposable
{
    private readonly CancellationTokenSource _disposing;
    private readonly Lazy<Task> _disposal;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    /// <param name="timeProvider">The clock that timeouts follow.</param>
    protected Coordinator(TimeProvider? timeProvider = null)
    {
        Clock = timeProvider ?? TimeProvider.System;
        _disposing = Tokens.Add();
        _disposal = new Lazy<Task>(DisposeOnceAsync);
    }

    /// <summary>The clock that timeouts follow.</summary>
    protected internal TimeProvider Clock { get; }

    /// <summary>Cancelled as disposal begins. The token that a back end is given for each operation includes it.</summary>
    protected internal CancellationToken Disposing => Tokens.HasBegun && !_disposing.IsCancellationRequested ? new CancellationToken(canceled: true) : _disposing.Token;

    internal DisposalTokens Tokens { get; } = new();

    /// <summary>Makes one node's updates of a value take turns, so that they do not make each other start again.</summary>
    internal KeyedLock<string> Updates { get; } = new();

    /// <summary>What the shared types give <c>ConfigureAwait</c>. True only in memory on a test's clock, where false would leave a simulation.</summary>
    internal virtual bool KeepsContext => false;

    /// <summary>Whether the caller is inside a simulation, from which nothing may go to the thread pool.</summary>
    private bool IsSimulated => KeepsContext && SynchronizationContext.Current?.GetType().Assembly.GetName().Name == "Coordination.Async.Testing";

    internal ConfigureAwaitOptions Yielding => ConfigureAwaitOptions.ForceYielding | (KeepsContext ? ConfigureAwaitOptions.ContinueOnCapturedContext : ConfigureAwaitOptions.None);

    /// <summary>The lock of this name.</summary>
    public SharedLock GetLock(string name)
    {
        Names.Check(name);
        return CreateLock(Check(name));
    }

    /// <summary>The semaphore of this name: a lock that up to <paramref name="permits"/> callers hold at once.</summary>
    /// <remarks>
    /// Its names are apart from those of locks. Give every caller the same number. While the numbers differ, as in a rolling deployment, the caller at
    /// the head of the queue gets in once there are fewer holders than its own number.
    /// </remarks>
    /// <param name="name">The semaphore's name.</param>
    /// <param name="permits">At least 1.</param>
    /// <exception cref="NotSupportedException">The back end has no semaphores.</exception>
    public SharedLock GetSemaphore(string name, int permits)
    {
        Names.Check(name);
        ArgumentOutOfRangeException.ThrowIfLessThan(permits, 1);
        return CreateSemaphore(Check(name), permits);
    }

    /// <summary>The trigger of this name.</summary>
    public SharedTrigger GetTrigger(string name) => CreateTrigger(Check(name));

    /// <summary>The value of this name, which travels as JSON, public fields and members with no public setter included.</summary>
    [RequiresUnreferencedCode(ReflectedJson.NeedsReflection)]
    [RequiresDynamicCode(ReflectedJson.NeedsReflection)]
    public SharedValue<T> GetValue<T>(string name) => GetValue(name, ReflectedJson.For<T>());

    /// <summary>The value of this name, which travels as JSON.</summary>
    public SharedValue<T> GetValue<T>(string name, JsonTypeInfo<T> json) => CreateValue(Check(name), json);

    /// <summary>The queue of this name, whose items travel as JSON, public fields and members with no public setter included.</summary>
    [RequiresUnreferencedCode(ReflectedJson.NeedsReflection)]
    [RequiresDynamicCode(ReflectedJson.NeedsReflection)]
    public SharedQueue<T> GetQueue<T>(string name) => GetQueue(name, ReflectedJson.For<T>());

    /// <summary>The queue of this name, whose items travel as JSON.</summary>
    public SharedQueue<T> GetQueue<T>(string name, JsonTypeInfo<T> json) => CreateQueue(Check(name), json);

    /// <summary>Fails every wait with <see cref="ObjectDisposedException"/>, tells lock holders that they have lost, and gives back locks and deliveries.</summary>
    /// <remarks>When the call returns, later calls fail and <see cref="SharedLockLease.Lost"/> reads as cancelled. Tokens' callbacks run afterwards.</remarks>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return new ValueTask(_disposal.Value);
    }

    /// <summary>Begins what <see cref="DisposeAsync"/> does, and does not wait for it. A failure goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
    public void Dispose()
    {
        GC.SuppressFinalize(this);
        CoordinationDiagnostics.ReportIfFails(_disposal.Value);
    }

    /// <summary>Makes a handle to the lock of this name.</summary>
    protected abstract SharedLock CreateLock(string name);

    /// <summary>Makes a handle to the semaphore of this name. By default it throws <see cref="NotSupportedException"/>.</summary>
    protected virtual SharedLock CreateSemaphore(string name, int permits) =>
        throw new NotSupportedException($"{GetType().Name} has no semaphores. Its author can add them by overriding CreateSemaphore.");

    /// <summary>Makes a handle to the trigger of this name.</summary>
    protected abstract SharedTrigger CreateTrigger(string name);

    /// <summary>Makes a handle to the value of this name.</summary>
    protected abstract SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json);

    /// <summary>Makes a handle to the queue of this name.</summary>
    protected abstract SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json);

    /// <summary>Runs once, after the callbacks of <see cref="Disposing"/>.</summary>
    protected virtual ValueTask DisposeCoreAsync() => default;

    private string Check(string name)
    {
        ArgumentNullException.ThrowIfNull(name);
        ObjectDisposedException.ThrowIf(Disposing.IsCancellationRequested, this);
        return name;
    }

    private async Task DisposeOnceAsync()
    {
        // The tokens' callbacks include users', which must not run on the caller's stack.
        var callbacks = Array.ConvertAll(Tokens.Begin(), source => TwoStepCancellation.Begin(source, mayUsePool: !IsSimulated));
        await Task.CompletedTask.ConfigureAwait(Yielding);
        foreach (var run in callbacks)
        {
            try
            {
                await run().ConfigureAwait(KeepsContext);
            }
            catch (Exception error)
            {
                CoordinationDiagnostics.ReportFailure(error);
            }
        }

        await DisposeCoreAsync().ConfigureAwait(false);
    }
}
