using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on working across processes.</summary>
public sealed class ClusterExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;

    [Test]
    public void One_more_line_switches_to_Redis()
    {
        var services = new ServiceCollection();

        services.AddCoordinator();                          // in memory
        services.AddRedisCoordinator("localhost:6379");     // add this line to share it between nodes

        services.Should().ContainSingle(service => service.ServiceType == typeof(Coordinator));
    }

    [Test]
    public void Options_are_set_in_the_callback()
    {
        var services = new ServiceCollection();

        services.AddRedisCoordinator("localhost:6379", options =>
        {
            options.KeyPrefix = "shop";
            options.LeaseTime = TimeSpan.FromSeconds(30);
        });

        services.Should().ContainSingle(service => service.ServiceType == typeof(Coordinator));
    }

    [Test]
    public async Task A_reply_and_a_lock_work_the_same_in_memory()
    {
        await using var coordinator = new InMemoryCoordinator();
        var fences = new List<long>();

        var payments = coordinator.GetQueue<decimal>("payments");

        // In the webhook, on any node:
        await payments.AddAsync("order-17", 12.5m, TimeSpan.FromMinutes(5), token);

        // In the request handler, on any node, before or after that:
        await using var payment = await payments.TryTakeAsync("order-17", TimeSpan.FromSeconds(30), token);
        if (payment is not null)
        {
            Console.WriteLine($"Paid {payment.Item}");
            await payment.CompleteAsync(token);
        }

        await coordinator.GetLock("billing").RunAsync((lease, stop) => BillAsync(lease.FencingToken, stop), token);

        (payment.Item, fences.Count).Should().Be((12.5m, 1));

        Task BillAsync(long fence, CancellationToken stop)
        {
            fences.Add(fence);
            return Task.CompletedTask;
        }
    }
}
