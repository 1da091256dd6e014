using Coordination.Async;
using Microsoft.Extensions.Logging;

namespace Controllers;

/// <summary>A log file that is opened for its first user and closed after its last.</summary>
internal sealed partial class SharedLog : IAsyncDisposable
{
    private readonly RefCount<StreamWriter> _file;
    private readonly AsyncLock _writing = new();

    public SharedLog(Paths paths, TimeProvider clock, ILogger<SharedLog> logger) => _file = new RefCount<StreamWriter>(
        context =>
        {
            var writer = new StreamWriter(new FileStream(paths.Log, FileMode.Append, FileAccess.Write, FileShare.Read)) { AutoFlush = true };
            LogFile(logger, "Opened", paths.Log);
            context.OnRelease(async () =>
            {
                await writer.DisposeAsync();
                LogFile(logger, "Closed", paths.Log);
            });
            return Task.FromResult(writer);
        },
        // The delay keeps the file open while the only controller is being reset.
        new() { Name = "log file", TimeProvider = clock, ReleaseDelay = TimeSpan.FromSeconds(1) });

    public IDisposable KeepOpen() => _file.AddRef();

    public async Task WriteLineAsync(string line, CancellationToken token)
    {
        using var file = await _file.AcquireAsync(token);
        using var turn = await _writing.LockAsync(token);
        try
        {
            await file.Value.WriteLineAsync(line.OnOneLine());
        }
        catch (IOException)
        {
            // This controller fails and is retried, and the next write opens the file anew.
            _file.Invalidate();
            throw;
        }
    }

    public ValueTask DisposeAsync() => _file.DisposeAsync();

    [LoggerMessage(LogLevel.Information, "{Action} {Path}")]
    private static partial void LogFile(ILogger logger, string action, string path);
}
