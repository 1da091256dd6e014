using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Hosting;

/// <summary>Subscribes when the host makes its hosted services, and stays until disposal, when values are still being released.</summary>
internal sealed class CallbackFailureLogging : IHostedService, IDisposable
{
    private readonly Action<Exception> _log;

    public CallbackFailureLogging(ILoggerFactory loggers)
    {
        var logger = loggers.CreateLogger(Log.Category);
        _log = error => logger.CallbackFailed(error);
        CoordinationDiagnostics.CallbackFailed += _log;
    }

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public void Dispose() => CoordinationDiagnostics.CallbackFailed -= _log;
}
