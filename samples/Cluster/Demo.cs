using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Cluster;

/// <summary>Has every node ask every other, then stops one leader after another. Exits with 0 only if all went right.</summary>
internal static class Demo
{
    public static async Task<int> RunAsync(List<IHost> hosts)
    {
        using var deadline = new CancellationTokenSource(TimeSpan.FromSeconds(60));
        var (token, nodes, wrong) = (deadline.Token, hosts.ToDictionary(host => host.Services.GetRequiredService<Node>().Name), 0);

        // A file may have the progress of an earlier run.
        var stored = await Task.WhenAll(Leadership.Jobs.Select(job => hosts[0].Services.GetRequiredService<Coordinator>().GetValue<Progress>(job).GetAsync(token).AsTask()));
        var last = new Progress("nobody", stored.Max(job => job.Value?.Fence ?? 0), 0);
        await Task.WhenAll(hosts.Select(host => host.StartAsync(token)));
        foreach (var (from, to) in nodes.SelectMany(from => nodes.Keys.Where(to => to != from.Key).Select(to => (from, to))))
        {
            var reply = await from.Value.Services.GetRequiredService<Requests>().AskAsync(to, 12, token);
            Check(reply == new Reply(to, 144), $"{from.Key} asked {to} for 12 squared, and got {reply?.Square}");
        }

        while (nodes.Count > 0)
        {
            var coordinator = nodes.Values.First().Services.GetRequiredService<Coordinator>();
            var jobs = await Task.WhenAll(Leadership.Jobs.Select(job => coordinator.GetValue<Progress>(job).WaitAsync(progress => progress.Fence > last.Fence, token).AsTask()));
            Check(jobs.All(job => job.Leader == jobs[0].Leader) && jobs[0].Steps > last.Steps, $"{jobs[0].Leader} runs every job, and went on from where {last.Leader} stopped");
            last = jobs[0];
            nodes.Remove(last.Leader, out var leader);
            await leader!.StopAsync(token);
            await ((IAsyncDisposable)leader).DisposeAsync();
        }

        return wrong == 0 ? 0 : 1;

        void Check(bool isRight, string what)
        {
            Console.WriteLine($"{(isRight ? "ok   " : "WRONG")} {what}");
            wrong += isRight ? 0 : 1;
        }
    }
}
