using Coordination.Async.Hosting;
using Microsoft.Extensions.Hosting;

namespace Cluster;

/// <summary>Asks the leader something every few seconds, so that there is something to see.</summary>
internal sealed class Chatter(Node node, Coordinator coordinator, Requests requests) : BackgroundService
{
    protected override Task ExecuteAsync(CancellationToken stoppingToken) => node.KeepDoingAsync(AskLeaderAsync, stoppingToken);

    private async Task AskLeaderAsync(CancellationToken token)
    {
        await Task.Delay(TimeSpan.FromSeconds(3), token);
        var progress = await coordinator.GetValue<Progress>(Leadership.Jobs[0]).WaitAsync(_ => true, token);
        var reply = await requests.AskAsync(progress.Leader, progress.Steps, token);
        node.Say(reply is null ? $"{progress.Leader} did not answer" : $"{reply.From} says that {progress.Steps} squared is {reply.Square}");
    }
}
