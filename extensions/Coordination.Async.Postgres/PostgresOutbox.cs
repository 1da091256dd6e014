namespace Coordination.Async.Postgres;

/// <summary>The transactional outbox: adds an item to a queue as part of your own PostgreSQL transaction.</summary>
/// <example><code><![CDATA[
/// await using var source = NpgsqlDataSource.Create(connectionString);
/// await using var coordinator = new PostgresCoordinator(source);
/// var mail = coordinator.GetQueue<string>("mail");
///
/// await using var connection = await source.OpenConnectionAsync(token);
/// await using var transaction = await connection.BeginTransactionAsync(token);
/// await mail.AddAsync(transaction, "outbox", "Your order has shipped", cancellationToken: token);
/// await transaction.CommitAsync(token);
///
/// await using var delivery = await mail.TakeAsync("outbox", token);
/// Console.WriteLine(delivery.Item); // prints Your order has shipped
/// ]]></code></example>
public static class PostgresOutbox
{
    /// <summary>Adds an item that exists if, and only if, <paramref name="transaction"/> commits. An open transaction holds up no other add or take.</summary>
    /// <remarks>Its place among its key's items is that of this call, so it may be delivered after a later one that was committed first.</remarks>
    /// <param name="queue">A queue of a <see cref="PostgresCoordinator"/>.</param>
    /// <param name="transaction">An open transaction, on the same database.</param>
    /// <param name="key">What its taker asks for.</param>
    /// <param name="item">The item.</param>
    /// <param name="lifetime">How long after this call it is dropped, unless a taker has completed it; for ever by default.</param>
    /// <param name="cancellationToken">Cancels the statement, which makes the transaction fail.</param>
    /// <exception cref="ArgumentException">The queue is of another back end, or the transaction is on another database.</exception>
    public static ValueTask AddAsync<T>(this SharedQueue<T> queue, NpgsqlTransaction transaction, string key, T item, TimeSpan? lifetime = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(queue);
        ArgumentNullException.ThrowIfNull(transaction);
        if (queue is not SqlQueue<T> { Node.Owner: PostgresCoordinator { Store: var store } } own)
        {
            throw new ArgumentException("Only a queue of a PostgresCoordinator can take part in a transaction.", nameof(queue));
        }

        var connection = transaction.Connection ?? throw new ArgumentException("This transaction has ended.", nameof(transaction));
        return store.Database is null || connection.Database == store.Database
            ? new InTransaction<T>(own, store, transaction).AddAsync(key, item, lifetime, cancellationToken)
            : throw new ArgumentException($"This transaction is on the database '{connection.Database}', and the queue is in '{store.Database}'.", nameof(transaction));
    }

    /// <summary>The same queue, with the same checks and the same JSON, whose add is a statement of the user's transaction.</summary>
    private sealed class InTransaction<T>(SqlQueue<T> queue, PostgresStore store, NpgsqlTransaction transaction) : SqlQueue<T>(queue.Node, queue.Name, queue.Json)
    {
        protected override async ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken)
        {
            var address = AddressOf(key);
            if (!await store.CanAddAsync(transaction, cancellationToken).ConfigureAwait(false))
            {
                // Any call makes the tables, on a connection of its own.
                await SqlFollower.ReadAsync(Node, address, Patience.Limited, cancellationToken).ConfigureAwait(false);

                // A session in a transaction learns of new schemas only when it locks a table that it has not used.
                using var refresh = new NpgsqlCommand("SELECT FROM pg_catalog.pg_ts_parser LIMIT 0", transaction.Connection, transaction);
                await refresh.ExecuteNonQueryAsync(cancellationToken).ConfigureAwait(false);
            }

            await store.AddAsync(transaction, address, payload.ToArray(), Command.Microseconds(lifetime ?? TimeSpan.Zero), cancellationToken).ConfigureAwait(false);
        }
    }
}
