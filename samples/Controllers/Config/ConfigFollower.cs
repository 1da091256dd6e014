using Coordination.Async;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Controllers;

/// <summary>Makes the running controllers match the file, touching only those whose entries changed.</summary>
/// <remarks>It polls, as change notifications miss editors that save by renaming, and files on mounted volumes.</remarks>
internal sealed partial class ConfigFollower(
    Keyed<string, ControllerSpec> controllers, Configuration configuration, Paths paths, TimeProvider clock, ILogger<ConfigFollower> logger) : BackgroundService
{
    public static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);

    private string? _lastText;
    private string? _lastProblem;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Interval, clock);
        do
        {
            try
            {
                Reload();
            }
            catch (ConfigException error)
            {
                if (error.Message != _lastProblem && error.IsMissing)
                {
                    LogMissing(paths.Config, error.Message);
                }
                else if (error.Message != _lastProblem)
                {
                    LogBroken(paths.Config, error.Message);
                }

                (_lastText, _lastProblem) = (null, error.Message);
            }
        }
        while (await timer.WaitForNextTickAsync(stoppingToken));
    }

    private void Reload()
    {
        var text = ConfigFile.Read(paths.Config);
        if (text == _lastText)
        {
            return;
        }

        var wanted = configuration.Wanted = ConfigFile.Parse(text);
        var (added, removed) = controllers.SyncKeys(wanted.Keys);
        var (reset, total) = controllers.ResetAll((id, running) => running != wanted[id]);
        (_lastText, _lastProblem) = (text, null);
        LogLoaded(added.Count, removed.Count, reset, total - added.Count - reset);
    }

    [LoggerMessage(LogLevel.Information, "Loaded the file: {Started} started, {Stopped} stopped, {Reset} reset, {Untouched} untouched")]
    private partial void LogLoaded(int started, int stopped, int reset, int untouched);

    [LoggerMessage(LogLevel.Error, "{Path} is missing. Waiting for it, and changing nothing until it appears. {Cause}")]
    private partial void LogMissing(string path, string cause);

    [LoggerMessage(LogLevel.Error, "{Path} is broken, so the running controllers stay. {Cause}")]
    private partial void LogBroken(string path, string cause);
}
