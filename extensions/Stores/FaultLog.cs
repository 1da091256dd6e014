using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Stores;

/// <summary>Logs what may reach no caller. However many calls fail, each kind of error is logged once in ten seconds.</summary>
/// <remarks>A logger is users' code, so it runs on a pool thread of its own.</remarks>
/// <param name="logger">Where to write.</param>
/// <param name="store">The store's name, such as Redis.</param>
internal partial class FaultLog(ILogger logger, string store)
{
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(10);

    // When each kind was last logged. Guarded by itself.
    private readonly Dictionary<(Type, object? Detail, bool IsPassing), long> _logged = [];
    private int _isFailing;

    /// <param name="error">The failure.</param>
    /// <param name="detail">Tells apart kinds of error that have one type.</param>
    /// <param name="isPassing">Whether the same call may yet succeed.</param>
    public void OnFailure(Exception error, object? detail, bool isPassing)
    {
        var kind = (error.GetType(), detail, isPassing);
        lock (_logged)
        {
            if (_logged.TryGetValue(kind, out var at) && Stopwatch.GetElapsedTime(at) < Quiet)
            {
                return;
            }

            _logged[kind] = Stopwatch.GetTimestamp();
        }

        Volatile.Write(ref _isFailing, 1);
        Post(isPassing ? to => Passing(to, store, error) : to => Lasting(to, store, error));
    }

    public void OnSuccess()
    {
        if (Volatile.Read(ref _isFailing) == 1 && Interlocked.Exchange(ref _isFailing, 0) == 1)
        {
            Post(to => Recovered(to, store));
        }
    }

    public void OnLost(string key, long fencingToken) => Post(to => Lost(to, key, fencingToken));

    public void OnDeliveryLost(string key, string id) => Post(to => DeliveryLost(to, id, key));

    protected void Post(Action<ILogger> write) => CoordinationDiagnostics.ReportIfFails(Task.Run(() => write(logger)));

    [LoggerMessage(1, LogLevel.Warning, "A call to {Store} failed with an error that may pass. Waits go on, and renewals are tried again")]
    private static partial void Passing(ILogger logger, string store, Exception error);

    [LoggerMessage(2, LogLevel.Error, "A call to {Store} failed with an error that will last. Waits that meet it fail, and leases that meet it are not renewed")]
    private static partial void Lasting(ILogger logger, string store, Exception error);

    [LoggerMessage(3, LogLevel.Information, "A call to {Store} has succeeded again")]
    private static partial void Recovered(ILogger logger, string store);

    [LoggerMessage(4, LogLevel.Warning, "The lock {Key} was lost by its holder with fencing token {FencingToken}")]
    private static partial void Lost(ILogger logger, string key, long fencingToken);

    [LoggerMessage(5, LogLevel.Warning, "The item {Id} of {Key} is no longer its taker's, and cannot be completed. Another taker may have it")]
    private static partial void DeliveryLost(ILogger logger, string id, string key);
}
