using System.Diagnostics;
using System.Net.Sockets;

namespace Coordination.Async.Redis;

/// <summary>Finds out why a server is not connected, on a connection of its own. The client reports only an outage's first failure.</summary>
internal static class TrialLogin
{
    public const string Refused = "refused the login (NOAUTH or WRONGPASS). Check the user and the password, and that the server still has that user.";

    private const int MostTrials = 3;

    /// <summary>Gives <see cref="Refused"/> or another finding, to follow the server's name. It never throws, and never quotes the settings.</summary>
    public static async Task<string> RunAsync(IConnectionMultiplexer redis, IServer server)
    {
        for (var trials = 1; ; trials++)
        {
            var start = Stopwatch.GetTimestamp();
            try
            {
                return await LogInAsync(redis, server).ConfigureAwait(false);
            }
            catch (Exception error)
            {
                // Now and then the client drops the cause of a failure. A silent server is not worth a second timeout.
                var finding = Explain(error);
                if (finding is not null || trials == MostTrials || (error.InnerException is not null && Stopwatch.GetElapsedTime(start).TotalSeconds > 1))
                {
                    return finding ?? "did not complete a login. Check the address and the TLS settings.";
                }
            }
        }
    }

    private static async Task<string> LogInAsync(IConnectionMultiplexer redis, IServer server)
    {
        if (ClientSettings.Of(redis)?.Clone() is not { } settings)
        {
            return "is not connected.";
        }

        settings.EndPoints.Clear();
        settings.EndPoints.Add(server.EndPoint);
        (settings.ServiceName, settings.LoggerFactory, settings.AbortOnConnectFail, settings.ConnectRetry) = (null, null, false, 1);
        settings.BacklogPolicy = BacklogPolicy.FailFast;
        var trial = await ConnectionMultiplexer.ConnectAsync(settings).ConfigureAwait(false);
        await using var closing = trial.ConfigureAwait(false);
        await trial.GetServer(server.EndPoint).PingAsync().ConfigureAwait(false);
        return "accepts the login, but the client has not connected yet.";
    }

    private static string? Explain(Exception? error) => error switch
    {
        null => null,
        AggregateException many => many.InnerExceptions.Select(Explain).FirstOrDefault(finding => finding is not null),
        SocketException socket => $"cannot be reached ({socket.SocketErrorCode}). Check the address, and that the server runs.",
        _ when error.Message.Contains("NOAUTH", StringComparison.Ordinal) || error.Message.Contains("WRONGPASS", StringComparison.Ordinal) => Refused,
        _ => Explain(error.InnerException),
    };
}
