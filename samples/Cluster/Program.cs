using Cluster;
using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

var isDemo = args.Contains("--demo");
var scope = isDemo ? $"cluster-demo-{Guid.NewGuid():N}" : "cluster-sample";
var flags = args.Where(arg => arg != "--demo").ToArray();

// In memory, the nodes of this process share one coordinator. On a store each has its own, as it would in a process of its own.
await using Coordinator memory = new InMemoryCoordinator();
Action<IServiceCollection> addCoordinator = services => services.AddSingleton(memory);
switch (flags)
{
    case []:
        break;
    case [("--redis" or "--sqlite" or "--postgres") and var flag, var place] when !place.StartsWith('-') && !string.IsNullOrWhiteSpace(place):
        if (await BackEnds.FindProblemAsync(flag, place, scope) is { } problem)
        {
            Console.Error.WriteLine(problem);
            return 1;
        }

        addCoordinator = services => BackEnds.Add(services, flag, place, scope);
        break;
    default:
        Console.Error.WriteLine("Usage: Cluster [--sqlite FILE | --postgres CONNECTION | --redis HOST:PORT] [--demo]");
        return 2;
}

var hosts = Enumerable.Range(1, 3).Select(number => Node.CreateHost($"node-{Environment.ProcessId}-{number}", addCoordinator, chats: !isDemo)).ToList();
if (isDemo)
{
    var status = await Demo.RunAsync(hosts);
    await (flags is ["--postgres", var connection] ? BackEnds.DropSchemaAsync(connection, scope) : Task.CompletedTask);
    return status;
}

await Task.WhenAll(hosts.Select(host => host.RunAsync()));
return 0;
