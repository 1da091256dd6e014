using Cluster;
using Coordination.Async.Hosting;
using Microsoft.Extensions.Hosting;
using StackExchange.Redis;

string? redis = null;
switch (args.Where(arg => arg != "--demo").ToArray())
{
    case []:
        break;
    case ["--redis", var address] when !address.StartsWith('-') && !string.IsNullOrWhiteSpace(address):
        redis = address;
        break;
    default:
        Console.Error.WriteLine("Usage: Cluster [--redis HOST:PORT] [--demo]");
        return 2;
}

try
{
    // A node would wait for Redis to come up. Someone trying the sample would rather hear of a wrong address.
    using var probe = redis is null ? null : await ConnectionMultiplexer.ConnectAsync(redis, options => options.ConnectRetry = 1);
}
catch (ArgumentException)
{
    // The address is not repeated, as it may hold a password.
    Console.Error.WriteLine("--redis takes HOST:PORT, such as 127.0.0.1:6379, with a port up to 65535. Options of StackExchange.Redis may follow, after commas.");
    return 1;
}
catch (RedisException error)
{
    Console.Error.WriteLine($"Cannot reach Redis: {error.Message}");
    return 1;
}

// In memory, the nodes of this process share one coordinator. On Redis each has its own, as it would on its own machine.
await using var memory = new InMemoryCoordinator();
var isDemo = args.Contains("--demo");
var prefix = isDemo ? $"cluster-demo-{Guid.NewGuid():N}" : "cluster-sample";
var hosts = Enumerable.Range(1, 3).Select(number => Node.CreateHost($"node-{Environment.ProcessId}-{number}", memory, redis, prefix, chats: !isDemo)).ToList();
if (isDemo)
{
    return await Demo.RunAsync(hosts);
}

await Task.WhenAll(hosts.Select(host => host.RunAsync()));
return 0;
