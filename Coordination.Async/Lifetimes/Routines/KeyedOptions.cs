namespace Coordination.Async;

/// <summary>
/// Settings for <see cref="Keyed{TKey, TValue}"/> and <see cref="KeyedRefCount{TKey, TValue}"/>: retries, exit callbacks and
/// delayed removal.
/// </summary>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="TValue">The type of their values.</typeparam>
/// <example><code><![CDATA[
/// var exits = new CondQueue<RoutineExit<string, int>>();
/// var options = new KeyedOptions<string, int> { OnExit = exits.Add, Retry = _ => Backoff.Constant(TimeSpan.FromMinutes(1)) };
/// await using var jobs = new Keyed<string, int>(_ => 0, (_, _, _) => throw new IOException("offline"), options);
/// jobs.Start(token);
/// jobs.SetKey("import");
/// var exit = await exits.TakeAsync(token);
/// Console.WriteLine($"{exit.Key}: {exit.Error?.Message}"); // prints import: offline
/// Console.WriteLine(exit.Reason == ExitReason.Failed); // prints True
/// ]]></code></example>
public sealed class KeyedOptions<TKey, TValue> : PrimitiveOptions
{
    /// <summary>Decides which keys are the same. It runs under an internal lock: call no lock, queue or signal of this library from it.</summary>
    public IEqualityComparer<TKey>? Comparer { get; set; }

    /// <summary>Gives a key its backoff, when it first fails after being added or reset. By default nothing is retried.</summary>
    public Func<TKey, Backoff?>? Retry { get; set; }

    /// <summary>A run that lasts this long clears the key's failure count. One minute by default.</summary>
    public TimeSpan HealthyAfter { get; set; } = TimeSpan.FromMinutes(1);

    /// <summary>How long a removed key keeps running, in case it is wanted again. Zero by default.</summary>
    public TimeSpan ReleaseDelay { get; set; }

    /// <summary>Once this is cancelled, as at a shutdown's deadline, <c>DisposeAsync</c> no longer waits for runs that will not end.</summary>
    /// <remarks>Should they end after all, their exits are reported and their values disposed as usual.</remarks>
    public CancellationToken AbandonOn { get; set; }

    /// <summary>Called once after each run, and before that key's next. Calls for different keys may overlap.</summary>
    /// <remarks>
    /// It may call the routines' own members. What it throws goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>. An <c>async</c> lambda
    /// would not be waited for: give it to <see cref="OnExitAsync"/>.
    /// </remarks>
    public Action<RoutineExit<TKey, TValue>>? OnExit { get; set; }

    /// <summary>As <see cref="OnExit"/>, and after it. The key's next run and its value's disposal wait for the task.</summary>
    /// <remarks>With neither callback, a run's error that no retry follows goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</remarks>
    public Func<RoutineExit<TKey, TValue>, Task>? OnExitAsync { get; set; }

    /// <summary>Whether a disposable value is disposed after its last run. True by default; false for values that someone else owns.</summary>
    public bool DisposeValues { get; set; } = true;
}
