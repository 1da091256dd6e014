using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Coordination.Async.Stores;

/// <summary>What a coordinator on a SQL database is made of.</summary>
internal sealed class SqlNode : IAsyncDisposable
{
    // A store that has fallen silent must not hold up a host's shutdown. What the node has there expires.
    private static readonly TimeSpan LongestDisposal = TimeSpan.FromSeconds(5);

    private readonly Exchange _exchange;

    public SqlNode(Coordinator owner, ISqlStore store, LeaseTimes times, ILoggerFactory? loggers)
    {
        var log = new FaultLog((loggers ?? NullLoggerFactory.Instance).CreateLogger(owner.GetType()), store.Name);
        (Owner, Times, Holdings) = (owner, times, new Holdings(times, log, place => _ = LeaveAsync(place)));
        _exchange = new Exchange(store, times, log, Holdings);
        Followers = new(address => new SqlFollower(this, address));

        // A queue's key is often one request's id, which will not come again. A worker's comes again at once.
        Takers = new(address => new SqlTakers(this, address), linger: TimeSpan.FromMilliseconds(100));
    }

    public Coordinator Owner { get; }

    public LeaseTimes Times { get; }

    public Holdings Holdings { get; }

    public Interests Interests => _exchange.Interests;

    public Followers<SqlAddress> Followers { get; }

    public Pumps<SqlAddress, SqlTakers> Takers { get; }

    /// <inheritdoc cref="Exchange.SendAsync"/>
    public Task<T> SendAsync<T>(Command<T> command, CancellationToken token) => _exchange.SendAsync(command, token);

    /// <summary>Takes a place out of its line. It never throws.</summary>
    public Task LeaveAsync(Place place) =>
        Holdings.Remove(place) ? SendAsync(new Command<bool>(Verb.Leave, place.Address, Patience.Farewell, static _ => true) { A = place.Token }, default) : Task.CompletedTask;

    /// <summary>Gives an item back, with <see cref="Verb.Return"/> or <see cref="Verb.Decline"/>. It never throws.</summary>
    public Task GiveBackAsync(Claim claim, Verb verb, TimeSpan delay = default) => Holdings.Remove(claim)
        ? SendAsync(new Command<bool>(verb, claim.Address, Patience.Farewell, static _ => true) { A = claim.Id, B = claim.Attempt, C = Command.Microseconds(delay) }, default)
        : Task.CompletedTask;

    public async ValueTask DisposeAsync()
    {
        Holdings.Close();

        // A line of takers may be waiting to hear that an item has gone back, which the exchange tells it as it ends.
        var ended = Task.WhenAll(Followers.DisposeAsync().AsTask(), Takers.DisposeAsync().AsTask(), _exchange.DisposeAsync().AsTask());
        CoordinationDiagnostics.ReportIfFails(ended);
        await ended.WaitAsync(LongestDisposal).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
