using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

/// <summary>Logs what may reach no caller. However many calls fail, each kind of error is logged once in ten seconds.</summary>
/// <remarks>A logger is users' code, so it runs on a pool thread of its own.</remarks>
internal sealed partial class FaultLog(ILogger logger)
{
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(10);

    // When each kind was last logged. Guarded by itself.
    private readonly Dictionary<(Type, RedisErrorKind?, bool IsPassing), long> _logged = [];
    private int _isFailing;

    public void OnFailure(Exception error)
    {
        var kind = (error.GetType(), (error as RedisServerException)?.Kind, IsPassing: Errors.IsPassing(error));
        lock (_logged)
        {
            if (_logged.TryGetValue(kind, out var at) && Stopwatch.GetElapsedTime(at) < Quiet)
            {
                return;
            }

            _logged[kind] = Stopwatch.GetTimestamp();
        }

        Volatile.Write(ref _isFailing, 1);
        Post(kind.IsPassing ? () => Passing(logger, error) : () => Lasting(logger, error));
    }

    public void OnSuccess()
    {
        if (Volatile.Read(ref _isFailing) == 1 && Interlocked.Exchange(ref _isFailing, 0) == 1)
        {
            Post(() => Recovered(logger));
        }
    }

    public void OnLost(Address address, long fencingToken) => Post(() => Lost(logger, address.Root, fencingToken));

    public void OnDeliveryLost(Address address, string id) => Post(() => DeliveryLost(logger, id, $"{address.Root}:{address.Key}"));

    public void OnOptionsIgnored() => Post(() => OptionsIgnored(logger));

    private static void Post(Action write) => CoordinationDiagnostics.ReportIfFails(Task.Run(write));

    [LoggerMessage(1, LogLevel.Warning, "A call to Redis failed with an error that may pass. Waits go on, and renewals are tried again")]
    private static partial void Passing(ILogger logger, Exception error);

    [LoggerMessage(2, LogLevel.Error, "A call to Redis failed with an error that will last. Waits that meet it fail, and leases that meet it are not renewed")]
    private static partial void Lasting(ILogger logger, Exception error);

    [LoggerMessage(3, LogLevel.Information, "A call to Redis has succeeded again")]
    private static partial void Recovered(ILogger logger);

    [LoggerMessage(4, LogLevel.Warning, "The lock {Key} was lost by its holder with fencing token {FencingToken}")]
    private static partial void Lost(ILogger logger, string key, long fencingToken);

    [LoggerMessage(5, LogLevel.Warning, "The item {Id} of {Key} is no longer its taker's, and cannot be completed. Another taker may have it")]
    private static partial void DeliveryLost(ILogger logger, string id, string key);

    [LoggerMessage(6, LogLevel.Warning, "services.Configure<RedisCoordinatorOptions> has no effect. Set the options in the callback of AddRedisCoordinator")]
    private static partial void OptionsIgnored(ILogger logger);
}
