using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>
/// The base of <see cref="Keyed{TKey, TValue}"/> and <see cref="KeyedRefCount{TKey, TValue}"/>: starts, stops, retries and
/// restarts one background task (a routine) for each key. It is thread-safe.
/// </summary>
/// <remarks>
/// <para>
/// Nothing runs before <see cref="Start"/>. A run starts on the thread pool and without the caller's <see cref="AsyncLocal{T}"/>
/// values. A disposable value is disposed once, after its last run. A routine may call any member, but must not await
/// <see cref="StopAsync"/> or <see cref="DisposeAsync"/>, which wait for it.
/// </para>
/// <para>Fairness: keys run independently, in no particular order. The runs of one key follow each other, and never overlap.</para>
/// </remarks>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="TValue">The type of the value that each key has for as long as it exists, or until it is reset.</typeparam>
/// <example><code><![CDATA[
/// var started = new CondQueue<string>();
/// await using var jobs = new Keyed<string, int>(_ => 0, (key, _, stop) => started.AddAsync(key, stop).AsTask());
/// jobs.SetKey("import");
/// jobs.Start(token);
/// Console.WriteLine(await started.TakeAsync(token)); // prints import
/// jobs.Restart("import");
/// Console.WriteLine(await started.TakeAsync(token)); // prints import
/// await jobs.StopAsync(token);
/// ]]></code></example>
[DebuggerDisplay("{Set.Description,nq}, IsStarted = {Set.IsStarted}, Keys = {Set._order.Count}")]
public abstract class KeyedRoutines<TKey, TValue> : IAsyncDisposable, IDisposable
    where TKey : notnull
{
    private protected KeyedRoutines(RoutineSet<TKey, TValue> set) => Set = set;

    private protected RoutineSet<TKey, TValue> Set { get; }

#pragma warning disable CA1068 // The lifetime is what these calls are about, not a way to cancel them.
    /// <summary>Starts every stopped key, and from now on each new one. With a different token than before, running keys restart.</summary>
    /// <param name="lifetime">Cancelling it stops the routines.</param>
    /// <param name="restartFailed">Whether keys that have failed, or wait to retry, start now too.</param>
    public void Start(CancellationToken lifetime = default, bool restartFailed = false) => Set.Start(onlyIfStopped: false, restartFailed, lifetime);

    /// <summary>Starts only if the routines are stopped and <paramref name="lifetime"/> is not cancelled.</summary>
    /// <inheritdoc cref="Start" path="/param"/>
    public bool TryStart(CancellationToken lifetime = default, bool restartFailed = false) => Set.Start(onlyIfStopped: true, restartFailed, lifetime);
#pragma warning restore CA1068

    /// <summary>Cancels every run, and ends when they and their exit callbacks have. The keys stay.</summary>
    /// <param name="cancellationToken">Cancels only the wait. The routines stop all the same.</param>
    public Task StopAsync(CancellationToken cancellationToken = default) => Set.StopAsync(cancellationToken);

    /// <summary>Removes a key, after the release delay unless it has failed.</summary>
    /// <returns>Whether the key existed.</returns>
    public bool RemoveKey(TKey key) => Set.WithRoutine(key, static routine =>
    {
        routine?.Remove();
        return routine is not null;
    });

    /// <summary>Gets a key's current value. A key exists until its release delay has passed.</summary>
    public bool TryGetValue(TKey key, [MaybeNullWhen(false)] out TValue value) =>
        Set.WithRoutine(key, static routine => routine is null ? default : new Maybe<TValue>(routine.Value)).TryGetValue(out value);

    /// <summary>The keys that exist now.</summary>
    public IReadOnlyList<TKey> GetKeys() => Set.Select(static routine => routine.Key);

    /// <summary>The state of every key, all at one moment.</summary>
    public IReadOnlyList<RoutineInfo<TKey, TValue>> Snapshot()
    {
        var now = Set.Clock.GetTimestamp();
        return Set.Select(routine => routine.Describe(now));
    }

    /// <summary>Runs a key again with the same value, whatever its state, if <paramref name="when"/> accepts it.</summary>
    /// <remarks>While the routines are stopped, <c>Restarted</c> is false and the key runs at the next start.</remarks>
    public (bool Existed, bool Restarted) Restart(TKey key, Func<TKey, TValue, bool>? when = null) => Set.Renew(key, when, withNewValue: false);

    /// <summary>Calls <see cref="Restart"/> for each key.</summary>
    public (int Restarted, int Total) RestartAll(Func<TKey, TValue, bool>? when = null) => RenewAll(when, withNewValue: false);

    /// <summary>Runs a key again with a new value and a fresh backoff, if <paramref name="when"/> accepts its current value.</summary>
    /// <remarks>If creating the value throws, the key is left as it was.</remarks>
    public (bool Existed, bool Reset) Reset(TKey key, Func<TKey, TValue, bool>? when = null) => Set.Renew(key, when, withNewValue: true);

    /// <summary>Calls <see cref="Reset"/> for each key, up to the first that throws.</summary>
    public (int Reset, int Total) ResetAll(Func<TKey, TValue, bool>? when = null) => RenewAll(when, withNewValue: true);

    /// <summary>Stops for good and removes every key. Ends after every run, exit callback and disposal of a value.</summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return Set.DisposeAsync(Set.AbandonOn);
    }

    /// <summary>Begins what <see cref="DisposeAsync"/> does, and does not wait for it.</summary>
    public void Dispose()
    {
        GC.SuppressFinalize(this);
        Set.BeginDisposal();
    }

    private (int Done, int Total) RenewAll(Func<TKey, TValue, bool>? when, bool withNewValue)
    {
        var keys = GetKeys();
        return (keys.Count(key => Set.Renew(key, when, withNewValue).Done), keys.Count);
    }
}
