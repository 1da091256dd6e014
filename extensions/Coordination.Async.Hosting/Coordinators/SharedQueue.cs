using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>
/// A distributed message queue with at-least-once delivery, for work items or for replies between processes. Consumers (takers)
/// ask for a key, such as a topic or a correlation id.
/// </summary>
/// <remarks>
/// <para>An item may be 1 MiB of JSON, counted as UTF-8. An add that is cancelled or fails may still have been applied.</para>
/// <para>
/// Fairness: a key's items are delivered oldest first (FIFO), and one that comes back returns to its old place. One node's takers
/// of a key are served in order; between nodes there is no order.
/// </para>
/// </remarks>
/// <typeparam name="T">The type of the items.</typeparam>
/// <example><code><![CDATA[
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// var payments = coordinator.GetQueue<int>("payments");
/// await payments.AddAsync("order-17", 125, TimeSpan.FromMinutes(5), token);
///
/// // On any node, before or after that:
/// await using var payment = await payments.TakeAsync("order-17", TimeSpan.FromSeconds(30), token);
/// Console.WriteLine(payment.Item); // prints 125
/// await payment.CompleteAsync(token);
/// ]]></code></example>
public abstract class SharedQueue<T>
{
    private readonly OperationRunner _runner;
    private readonly Payloads<T> _payloads;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    protected SharedQueue(Coordinator coordinator, string name, JsonTypeInfo<T> json)
    {
        _runner = new OperationRunner(coordinator, nameof(SharedQueue<>), name);
        _payloads = new Payloads<T>(_runner.Description, json);
    }

    /// <summary>Adds an item under <paramref name="key"/>, which may be any text of up to 65,536 characters.</summary>
    /// <param name="key">What its taker asks for.</param>
    /// <param name="item">The item.</param>
    /// <param name="lifetime">How long after this call it is dropped, unless a taker has completed it; for ever by default.</param>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask AddAsync(string key, T item, TimeSpan? lifetime = null, CancellationToken cancellationToken = default)
    {
        Names.Check(_runner.Name, "name");
        Names.Check(key);

        // Servers refuse expiry times that are too far off.
        lifetime = lifetime == Timeout.InfiniteTimeSpan || lifetime?.TotalDays > 36_500 ? null : lifetime;
        if (lifetime <= TimeSpan.Zero)
        {
            throw new ArgumentOutOfRangeException(nameof(lifetime), lifetime, "A lifetime must be positive. Leave it null to keep the item.");
        }

        var payload = _payloads.Write(item, nameof(item));
        return _runner.RunAsync(token => AddCoreAsync(key, payload, lifetime, token), cancellationToken);
    }

    /// <summary>Waits for the oldest item under <paramref name="key"/>. Complete the result, or the item comes back.</summary>
    /// <param name="key">The key to take an item of.</param>
    /// <exception cref="InvalidDataException">The item does not deserialize. It is set aside for a while, and blocks no other.</exception>
    /// <include file="SharedWaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<Delivery<T>> TakeAsync(string key, CancellationToken cancellationToken = default) => TakeAsync(key, Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="TakeAsync(string, CancellationToken)"/>
    /// <include file="SharedWaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<Delivery<T>> TakeAsync(string key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.OrThrowAsync(TryTakeAsync(key, timeout, cancellationToken));

    /// <inheritdoc cref="TakeAsync(string, CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="SharedWaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Delivery<T>?> TryTakeAsync(string key, TimeSpan timeout, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return _runner.TryWaitAsync((tryOnce, token) => TakeOwnedAsync(key, tryOnce, token), timeout, cancellationToken);
    }

    /// <summary>Reads an item. If this throws, let the exception through and set the item aside for a while.</summary>
    protected T Deserialize(ReadOnlyMemory<byte> payload) => _payloads.Read(payload);

    /// <summary>Stores a payload behind the others of its key.</summary>
    protected abstract ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken);

    /// <summary>Waits for the oldest item of a key. If cancelled, it throws with that token and loses nothing.</summary>
    /// <param name="key">The key.</param>
    /// <param name="tryOnce">Whether to give null, and not to wait, if there is no item.</param>
    /// <param name="cancellationToken">Stands for the caller's token, the timeout and disposal.</param>
    protected abstract ValueTask<Delivery<T>?> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken);

    private async ValueTask<Delivery<T>?> TakeOwnedAsync(string key, bool tryOnce, CancellationToken token)
    {
        var delivery = await TakeCoreAsync(key, tryOnce, token).ConfigureAwait(_runner.KeepsContext);
        delivery?.BelongTo(_runner.Coordinator);
        return delivery;
    }
}
