using Coordination.Async;
using Coordination.Async.Hosting;
using Microsoft.Extensions.Hosting;

namespace Cluster;

/// <summary>What the leader last did for one job, and the fencing token under which it did so.</summary>
internal sealed record Progress(string Leader, long Fence, int Steps);

/// <summary>Runs one routine for each job, on whichever node holds the lock.</summary>
internal sealed class Leadership(Node node, Coordinator coordinator) : BackgroundService
{
    public static readonly string[] Jobs = ["billing", "reports"];

    protected override Task ExecuteAsync(CancellationToken stoppingToken) => coordinator.GetLock("leader").RunAsync(LeadAsync, stoppingToken);

    private async Task LeadAsync(SharedLockLease lease, CancellationToken token)
    {
        node.Say($"leads, with fencing token {lease.FencingToken}");

        // Disposal waits for the routines, so they have ended before the lock is released.
        await using var routines = new Keyed<string, SharedValue<Progress>>(
            coordinator.GetValue<Progress>,
            (_, progress, stop) => WorkAsync(progress, lease.FencingToken, stop),
            new() { Retry = _ => Backoff.Constant(TimeSpan.FromSeconds(1)), OnExit = exit => node.Say($"{exit.Key}: {exit.Reason}") });
        routines.SyncKeys(Jobs);
        routines.Start(token);
        await Task.Delay(Timeout.Infinite, token);
    }

    private async Task WorkAsync(SharedValue<Progress> progress, long fence, CancellationToken token)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(200));
        do
        {
            // A leader that stalled past its lease finds a greater token here, and changes nothing.
            await progress.UpdateAsync(last => last?.Fence > fence ? last : new Progress(node.Name, fence, (last?.Steps ?? 0) + 1), token);
        }
        while (await timer.WaitForNextTickAsync(token));
    }
}
