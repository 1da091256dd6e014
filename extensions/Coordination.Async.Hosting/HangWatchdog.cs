using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Hosting;

/// <summary>Looks for hangs on a timer, and logs each one once. It runs from when the host makes it until disposal, so it covers start-up and shutdown.</summary>
internal sealed class HangWatchdog : IHostedService, IDisposable
{
    // The rest are logged at the next looks, so that one stuck dependency with thousands of keys does not flood the log.
    private const int MostAtOnce = 20;

    // A hang whose waiters all time out is gone for a while, and comes back with the same id. This many ids are kept for that.
    private const int Remembered = 10_000;

    private readonly Lock _sync = new();
    private readonly TimeSpan _olderThan;
    private readonly ILogger _logger;
    private readonly ITimer _timer;

    // Guarded by _sync.
    private readonly HashSet<long> _logged = [];

    public HangWatchdog(HangWatchdogSettings settings, ILoggerFactory loggers, TimeProvider? clock = null)
    {
        (_olderThan, _logger) = (settings.OlderThan, loggers.CreateLogger(Log.Category));
        var interval = TimeSpan.FromMilliseconds(Math.Clamp(_olderThan.TotalMilliseconds / 4, 50, 15_000));
        _timer = (clock ?? TimeProvider.System).CreateTimer(_ => LookUnlessBusy(), null, interval, interval);
    }

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public void Dispose() => _timer.Dispose();

    private void LookUnlessBusy()
    {
        if (!_sync.TryEnter())
        {
            return;
        }

        try
        {
            Look();
        }
        catch (Exception error)
        {
            // A logger or a lock's clock failed. On a timer's thread that would end the process.
            CoordinationDiagnostics.ReportFailure(error);
        }
        finally
        {
            _sync.Exit();
        }
    }

    private void Look()
    {
        var hangs = CoordinationDiagnostics.FindHangs(_olderThan);
        if (_logged.Count > hangs.Count + Remembered)
        {
            _logged.IntersectWith(hangs.Select(static hang => hang.Id));
        }

        foreach (var hang in hangs.Where(hang => _logged.Add(hang.Id)).Take(MostAtOnce))
        {
            _logger.HangFound(hang);
        }
    }
}

/// <summary>What <see cref="CoordinationServices.AddHangWatchdog"/> was given. The last registration counts.</summary>
internal sealed record HangWatchdogSettings(TimeSpan OlderThan);
