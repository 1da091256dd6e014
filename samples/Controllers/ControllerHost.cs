using Coordination.Async;
using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Controllers;

internal sealed record Paths(string Config, string Log);

/// <summary>One routine for each controller's id. Its value is the entry that it runs.</summary>
internal static class ControllerHost
{
    public static HostApplicationBuilder Create(Paths paths)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Logging.AddSimpleConsole(console => console.SingleLine = true);
        builder.Services.AddSingleton(paths).AddSingleton(TimeProvider.System).AddSingleton<SharedLog>().AddSingleton<Configuration>();
        builder.Services.AddKeyedRoutines<string, ControllerSpec>(
            create: (services, id) => services.GetRequiredService<Configuration>().Wanted[id],
            run: (services, _, spec, token) => RunAsync(spec, services.GetRequiredService<SharedLog>(), services.GetRequiredService<TimeProvider>(), token),
            configure: options =>
            {
                options.Name = "Controller";
                options.Retry = _ => Backoff.Exponential(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1));
            });
        builder.Services.AddHostedService<ConfigFollower>();
        return builder;
    }

    private static async Task RunAsync(ControllerSpec spec, SharedLog log, TimeProvider clock, CancellationToken token)
    {
        // The file is open while any controller runs.
        using var reference = log.KeepOpen();
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(spec.Settings.Seconds), clock);
        do
        {
            try
            {
                await log.WriteLineAsync($"{spec.Id} r{spec.Revision}: {spec.Settings.Observe()}", token);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                throw new FileProblemException(error);
            }
        }
        while (await timer.WaitForNextTickAsync(token));
    }

    /// <summary>A missing or locked file is for the user to mend, so its failure is logged without a stack trace.</summary>
    private sealed class FileProblemException(Exception cause) : Exception(cause.Message.OnOneLine(), cause)
    {
        public override string ToString() => Message;
    }
}
