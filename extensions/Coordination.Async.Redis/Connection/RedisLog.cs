using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

internal sealed partial class RedisLog(ILogger logger) : FaultLog(logger, "Redis")
{
    public void OnFailure(Exception error) => OnFailure(error, (error as RedisServerException)?.Kind, Errors.IsPassing(error));

    public void OnLost(Address address, long fencingToken) => OnLost(address.Root, fencingToken);

    public void OnDeliveryLost(Address address, string id) => OnDeliveryLost($"{address.Root}:{address.Key}", id);

    public void OnOptionsIgnored() => Post(OptionsIgnored);

    [LoggerMessage(6, LogLevel.Warning, "services.Configure<RedisCoordinatorOptions> has no effect. Set the options in the callback of AddRedisCoordinator")]
    private static partial void OptionsIgnored(ILogger logger);
}
