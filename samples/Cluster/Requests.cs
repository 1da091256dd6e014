using Coordination.Async.Hosting;
using Microsoft.Extensions.Hosting;

namespace Cluster;

internal sealed record Request(string Id, int Number);

internal sealed record Reply(string From, long Square);

/// <summary>Request and reply between nodes: a request waits under its addressee's name, and its reply under its own id.</summary>
internal sealed class Requests(Node node, Coordinator coordinator) : BackgroundService
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly SharedQueue<Request> _requests = coordinator.GetQueue<Request>("requests");
    private readonly SharedQueue<Reply> _replies = coordinator.GetQueue<Reply>("replies");

    /// <summary>Null if that node does not answer in time. Its request, or its late reply, then expires.</summary>
    public async Task<Reply?> AskAsync(string addressee, int number, CancellationToken token)
    {
        var request = new Request(Guid.NewGuid().ToString("N"), number);
        await _requests.AddAsync(addressee, request, Patience, token);
        await using var reply = await _replies.TryTakeAsync(request.Id, Patience, token);
        await (reply?.CompleteAsync(token) ?? default);
        return reply?.Item;
    }

    protected override Task ExecuteAsync(CancellationToken stoppingToken) => node.KeepDoingAsync(AnswerAsync, stoppingToken);

    private async Task AnswerAsync(CancellationToken token)
    {
        // Completed last, so a request is never gone before its reply is there.
        await using var request = await _requests.TakeAsync(node.Name, token);
        await _replies.AddAsync(request.Item.Id, new Reply(node.Name, (long)request.Item.Number * request.Item.Number), Patience, token);
        await request.CompleteAsync(token);
    }
}
