using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>
/// A distributed, versioned value that processes can read, update atomically, await and watch, such as a feature flag or shared
/// configuration.
/// </summary>
/// <remarks>
/// <para>
/// A value may be 1 MiB of JSON, counted as UTF-8. Reading one that does not deserialize throws
/// <see cref="InvalidDataException"/>. A write that is cancelled or fails may still have been applied.
/// </para>
/// <para>
/// Fairness: waiters and watchers do not compete. Each always reaches the latest value, and may skip those before it. One node's
/// updates take turns; between nodes there is no order, and an update that is overtaken runs again.
/// </para>
/// </remarks>
/// <typeparam name="T">The type of the value.</typeparam>
/// <example><code><![CDATA[
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// var replicas = coordinator.GetValue<int>("replicas");
/// var scaled = replicas.WaitAsync(count => count >= 3, token);
/// await replicas.SetAsync(2, token);
/// await replicas.UpdateAsync(count => count + 1, token);
/// Console.WriteLine(await scaled); // prints 3
/// ]]></code></example>
public abstract class SharedValue<T>
{
    private readonly OperationRunner _runner;
    private readonly Payloads<T> _payloads;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    protected SharedValue(Coordinator coordinator, string name, JsonTypeInfo<T> json)
    {
        _runner = new OperationRunner(coordinator, nameof(SharedValue<>), name);
        _payloads = new Payloads<T>(_runner.Description, json);
    }

    /// <summary>The value now. Version 0 means that it has never been set, and each write adds one.</summary>
    /// <include file="SharedWaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask<Versioned<T?>> GetAsync(CancellationToken cancellationToken = default) => _runner.RunAsync(ReadAsync, cancellationToken);

    /// <summary>Replaces the value.</summary>
    /// <param name="value">The new value.</param>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask SetAsync(T value, CancellationToken cancellationToken = default)
    {
        var payload = _payloads.Write(value, nameof(value));
        return _runner.Discard(_runner.RunAsync(token => Names.IsTooLong(_runner.Name) ? ReplaceStoredAsync(payload, token) : TryWriteCoreAsync(payload, expected: null, token), cancellationToken));
    }

    /// <summary>Replaces the value with what <paramref name="change"/> makes of it, in one step.</summary>
    /// <remarks>The function gets the default if the value has never been set. It is called again if another write comes first.</remarks>
    /// <param name="change">Makes the new value from the current one.</param>
    /// <returns>The value that was written.</returns>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask<T> UpdateAsync(Func<T?, T> change, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(change);
        return _runner.RunAsync(
            async token =>
            {
                using var turn = await _runner.Coordinator.Updates.LockAsync(_runner.Description, token).ConfigureAwait(_runner.KeepsContext);
                while (true)
                {
                    var current = await ReadCoreAsync(token).ConfigureAwait(_runner.KeepsContext);
                    CheckNameIfNew(current.Version);
                    var next = change(Read(current).Value);
                    if (await TryWriteCoreAsync(_payloads.Write(next, nameof(change)), current, token).ConfigureAwait(_runner.KeepsContext))
                    {
                        return next;
                    }
                }
            },
            cancellationToken);
    }

    /// <summary>Waits until the value has been set, and <paramref name="condition"/> accepts it.</summary>
    /// <param name="condition">Says whether a value ends the wait. It may not see a value that is soon replaced.</param>
    /// <include file="SharedWaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, CancellationToken cancellationToken = default) =>
        WaitAsync(condition, Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <include file="SharedWaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        OrThrowAsync(TryWaitAsync(condition, timeout, cancellationToken));

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="SharedWaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryWaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(condition);
        return _runner.TryWaitAsync(
            async (tryOnce, token) =>
            {
                var current = tryOnce
                    ? await ReadCoreAsync(token).ConfigureAwait(_runner.KeepsContext)
                    : await WaitForChangeCoreAsync(null, token).ConfigureAwait(_runner.KeepsContext);
                for (; ; current = await WaitForChangeCoreAsync(current, token).ConfigureAwait(_runner.KeepsContext))
                {
                    if (current.Version > 0 && _payloads.Read(current.Value) is var value && condition(value))
                    {
                        return new Maybe<T>(value);
                    }

                    if (tryOnce)
                    {
                        return default;
                    }
                }
            },
            timeout,
            cancellationToken);
    }

    /// <summary>Yields the value once it has been set, then each one whose JSON differs from the last yielded.</summary>
    /// <remarks>A slow reader holds up no writer, skips ahead, and always reaches the latest value.</remarks>
    /// <include file="SharedWaitDocs.xml" path="waits/watch/*"/>
    public IAsyncEnumerable<T> WatchAsync(CancellationToken cancellationToken = default) => new WaitingStream<T>(Watch, cancellationToken);

    /// <summary>Reads the payload and its version, which is 0 if there is none.</summary>
    protected abstract ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken);

    /// <summary>Stores the payload as the next version. False if <paramref name="expected"/> is given and is not what is stored.</summary>
    protected abstract ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, Versioned<ReadOnlyMemory<byte>>? expected, CancellationToken cancellationToken);

    /// <summary>Waits, through outages, for anything other than <paramref name="seen"/>; with null, for what is stored now.</summary>
    /// <remarks>A server that can lose data can give a version out twice, and should compare the payload too.</remarks>
    protected abstract ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(Versioned<ReadOnlyMemory<byte>>? seen, CancellationToken cancellationToken);

    private async IAsyncEnumerable<T> Watch(StreamStop stop)
    {
        using var link = stop;
        Versioned<ReadOnlyMemory<byte>>? seen = null;
        var last = ReadOnlyMemory<byte>.Empty;
        while (true)
        {
            try
            {
                seen = await _runner.RunAsync(token => WaitForChangeCoreAsync(seen, token), stop.Token).ConfigureAwait(_runner.KeepsContext);
            }
            catch (OperationCanceledException cancelled) when (stop.Caused(cancelled))
            {
                stop.ThrowUnlessDisposed();
                yield break;
            }

            if (seen is { Version: > 0 } current && !current.Value.Span.SequenceEqual(last.Span))
            {
                last = current.Value;
                yield return _payloads.Read(last);
            }
        }
    }

    private async ValueTask<bool> ReplaceStoredAsync(ReadOnlyMemory<byte> payload, CancellationToken token)
    {
        CheckNameIfNew((await ReadCoreAsync(token).ConfigureAwait(_runner.KeepsContext)).Version);
        return await TryWriteCoreAsync(payload, expected: null, token).ConfigureAwait(_runner.KeepsContext);
    }

    private void CheckNameIfNew(long storedVersion)
    {
        if (storedVersion == 0)
        {
            Names.Check(_runner.Name, "name");
        }
    }

    private async ValueTask<Versioned<T?>> ReadAsync(CancellationToken token) => Read(await ReadCoreAsync(token).ConfigureAwait(_runner.KeepsContext));

    private Versioned<T?> Read(Versioned<ReadOnlyMemory<byte>> stored) => new(stored.Version == 0 ? default : _payloads.Read(stored.Value), stored.Version);

    private async ValueTask<T> OrThrowAsync(ValueTask<Maybe<T>> attempt) => (await attempt.ConfigureAwait(_runner.KeepsContext)).TryGetValue(out var value) ? value : throw _runner.TimedOut();
}
