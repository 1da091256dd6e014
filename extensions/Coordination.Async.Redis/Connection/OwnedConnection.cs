using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

/// <summary>A connection that was opened for one coordinator. It stays open until that has given back its locks and deliveries.</summary>
internal sealed class OwnedConnection(IConnectionMultiplexer redis) : IAsyncDisposable, IDisposable
{
    private RedisCoordinator? _user;

    public RedisCoordinator CreateCoordinator(RedisCoordinatorOptions options, ILoggerFactory? loggers) => _user = new RedisCoordinator(redis, options, loggers);

    public async ValueTask DisposeAsync()
    {
        // Whoever disposed the coordinator hears of its failure.
        await (_user?.DisposeAsync().AsTask() ?? Task.CompletedTask).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await redis.DisposeAsync().ConfigureAwait(false);
    }

    public void Dispose() => CoordinationDiagnostics.ReportIfFails(DisposeAsync().AsTask());
}
