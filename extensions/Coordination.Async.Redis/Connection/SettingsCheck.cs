using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Coordination.Async.Redis;

/// <summary>Asks each primary for its settings, and names those that let it lose acknowledged writes.</summary>
internal sealed class SettingsCheck(IConnectionMultiplexer redis) : IHealthCheck
{
    private static readonly Version LeastVersion = new(6, 2);

    public async Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        var primaries = redis.GetServers().Where(LoginWatch.IsConnectedPrimary).ToList();
        if (primaries.Count == 0)
        {
            var causes = await Task.WhenAll(redis.GetServers().Select(ExplainAsync)).WaitAsync(cancellationToken).ConfigureAwait(false);
            return HealthCheckResult.Unhealthy(string.Join(' ', ["No primary is connected.", .. causes]));
        }

        try
        {
            var reports = await Task.WhenAll(primaries.Select(ReadAsync)).WaitAsync(cancellationToken).ConfigureAwait(false);
            var description = string.Join(' ', reports.SelectMany(report => report.Findings.Select(finding => $"{report.Server}: {finding}")));
            return new HealthCheckResult(reports.Any(report => report.IsUnsafe) ? context.Registration.FailureStatus : HealthStatus.Healthy, description);
        }
        catch (Exception error) when (error is RedisConnectionException or RedisTimeoutException)
        {
            return HealthCheckResult.Unhealthy("A primary did not answer.", error);
        }
    }

    private async Task<string> ExplainAsync(IServer server) => $"{EndPointCollection.ToString(server.EndPoint)} " + server switch
    {
        { ServerType: ServerType.Sentinel } when ClientSettings.Of(redis)?.ServiceName is { Length: > 0 } name => $"is a sentinel, and gave no primary for serviceName={name}. Check that name.",
        { ServerType: ServerType.Sentinel } => "is a sentinel. Give the primary's name as serviceName.",
        { IsConnected: true, IsReplica: true } => "is a replica. List the primary too, or use Sentinel.",
        _ => await TrialLogin.RunAsync(redis, server).ConfigureAwait(false),
    };

    private static async Task<Report> ReadAsync(IServer server)
    {
        var name = EndPointCollection.ToString(server.EndPoint);
        Dictionary<string, string> info;
        try
        {
            // The client sends INFO itself only with allowAdmin, which nothing else here needs.
            var text = (string?)await server.ExecuteAsync("EVAL", "return redis.call('INFO')", 0).ConfigureAwait(false) ?? "";
            info = text.Split("\r\n").Select(line => line.Split(':', 2)).Where(parts => parts.Length == 2).DistinctBy(parts => parts[0]).ToDictionary(parts => parts[0], parts => parts[1]);
        }
        catch (RedisServerException error)
        {
            return new Report(name, [$"its settings could not be read with INFO: {error.Message}"], IsUnsafe: true);
        }

        List<string> findings = [.. FindUnsafe(info)];
        if (info.GetValueOrDefault("aof_enabled") == "1")
        {
            var fsync = await TryReadSettingAsync(server, "appendfsync").ConfigureAwait(false);
            if (fsync is null)
            {
                return new Report(name, [.. findings, "appendfsync was not checked, as that needs allowAdmin and CONFIG GET."], findings.Count > 0);
            }

            findings.AddRange(fsync == "always" ? [] : [$"appendfsync is {fsync}, so a crash of the machine can lose the last writes. Set it to always."]);
        }

        return new Report(name, findings, findings.Count > 0);
    }

    private static IEnumerable<string> FindUnsafe(Dictionary<string, string> info)
    {
        if (Version.TryParse(info.GetValueOrDefault("redis_version"), out var version) && version < LeastVersion)
        {
            yield return $"Redis {version} is older than {LeastVersion}. Upgrade it.";
        }

        if (info.GetValueOrDefault("maxmemory", "0") != "0" && info.GetValueOrDefault("maxmemory_policy", "noeviction") is not "noeviction" and var policy)
        {
            yield return $"maxmemory-policy is {policy}, so a full server drops locks and items. Set it to noeviction.";
        }

        if (info.GetValueOrDefault("aof_enabled") == "0")
        {
            yield return "appendonly is no, so a restart loses all since the last snapshot. Set it to yes.";
        }

        // Redis reports its good replicas only while it is set to require some.
        if (info.GetValueOrDefault("connected_slaves", "0") != "0" && !info.ContainsKey("min_slaves_good_slaves"))
        {
            yield return "min-replicas-to-write is 0, so a primary that has been replaced accepts writes that are then discarded. Set it to 1.";
        }
    }

    private static async Task<string?> TryReadSettingAsync(IServer server, string setting)
    {
        try
        {
            return await server.ConfigGetAsync(setting).ConfigureAwait(false) is [var found] ? found.Value : null;
        }
        catch (Exception error) when (error is RedisCommandException or RedisServerException)
        {
            return null;
        }
    }

    private sealed record Report(string Server, List<string> Findings, bool IsUnsafe);
}
