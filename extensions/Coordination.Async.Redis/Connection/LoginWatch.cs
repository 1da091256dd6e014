using System.Diagnostics;
using System.Net;

namespace Coordination.Async.Redis;

/// <summary>Tells a refused login from an outage, so that calls fail at once and name it.</summary>
/// <param name="redis">The client.</param>
/// <param name="pause">The least time from the end of one round of trials to the start of the next.</param>
internal sealed class LoginWatch(IConnectionMultiplexer redis, TimeSpan pause)
{
    // A refusal takes a few round trips. A server that is silent must not hold up the first calls for longer than this.
    private static readonly TimeSpan LongestFirstWait = TimeSpan.FromSeconds(2);

    private readonly Lock _sync = new();

    // Written under _sync.
    private volatile Task? _first;
    private volatile IServer[] _refusing = [];
    private Task _round = Task.CompletedTask;
    private long? _endedAt;
    private long _restorations;

    /// <summary>Throws if the call's server is known to refuse the login. On a client that has not connected, the first calls wait to learn that.</summary>
    /// <param name="server">The call's server in a cluster, or else null.</param>
    /// <param name="token">Ends the waiting.</param>
    public async ValueTask CheckAsync(EndPoint? server, CancellationToken token)
    {
        await (_first ?? Begin()).WaitAsync(token).ConfigureAwait(false);
        if (_refusing is { Length: > 0 } refusing
            && Array.Find(refusing, one => !one.IsConnected && (server?.Equals(one.EndPoint) ?? !redis.GetServers().Any(IsConnectedPrimary))) is { } found)
        {
            Start();
            throw new RedisConnectionException(
                ConnectionFailureType.AuthenticationFailure, CommandFlags.None, $"{EndPointCollection.ToString(found.EndPoint)} {TrialLogin.Refused}", null, CommandStatus.WaitingToBeSent);
        }
    }

    public static bool IsConnectedPrimary(IServer server) => server is { IsConnected: true, IsReplica: false, ServerType: not ServerType.Sentinel };

    /// <summary>Tries each primary that is not connected, unless that has just been done.</summary>
    public void Start()
    {
        lock (_sync)
        {
            if (_round.IsCompleted && (_endedAt is not { } ended || Stopwatch.GetElapsedTime(ended) >= pause))
            {
                var restorations = _restorations;
                _round = Task.Run(() => TryAllAsync(restorations));
            }
        }
    }

    public void OnRestored()
    {
        lock (_sync)
        {
            (_refusing, _restorations) = ([], _restorations + 1);
        }
    }

    private Task Begin()
    {
        var isConnected = redis.IsConnected;
        lock (_sync)
        {
            if (!isConnected)
            {
                Start();
            }

            return _first ??= isConnected ? Task.CompletedTask : Task.WhenAny(_round, Task.Delay(LongestFirstWait));
        }
    }

    private async Task TryAllAsync(long restorations)
    {
        IServer[] refusing = [];
        try
        {
            var servers = Array.FindAll(redis.GetServers(), static server => server is { IsConnected: false, IsReplica: false, ServerType: not ServerType.Sentinel });
            var findings = await Task.WhenAll(servers.Select(server => TrialLogin.RunAsync(redis, server))).ConfigureAwait(false);
            refusing = [.. servers.Where((_, i) => findings[i] == TrialLogin.Refused)];
        }
        catch (Exception)
        {
            // The client cannot list its servers. The calls meet that error too.
        }

        lock (_sync)
        {
            (_refusing, _endedAt) = (restorations == _restorations ? refusing : [], Stopwatch.GetTimestamp());
        }
    }
}
