using System.Diagnostics;
using System.Text.Json.Serialization;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.AspNetCore;

[Category("Load")]
[Explicit("Needs Node.js, and a limit of more than 10,000 open files.")]
[NonParallelizable]
public sealed class ServerSentEventLoadTests
{
    private const int Clients = 10_000;
    private const int Burst = 100;
    private const int WarmUpBursts = 2;
    private const int MeasuredBursts = 10;

    [Test]
    public async Task Ten_thousand_clients_get_every_event_in_order_with_flat_memory_while_one_never_reads()
    {
        var (topic, clock) = (new Topic<Numbered>(new() { Capacity = Burst }), new PatientClock());
        await using var site = new Site(configure: services => services.AddSingleton<TimeProvider>(clock));
        site.App.MapGet("/", () => topic.ToServerSentEvents());
        await site.StartAsync();

        // An event that is larger than the connection's buffers blocks this client's stream for the whole test.
        using var deaf = await site.ConnectDeafAsync();
        Until(() => topic.WaiterCount == 1);
        topic.Publish(new Numbered(1, new string('x', 8 << 20)));
        await clock.Stalled.WaitAsync().Soon();
        await PublishAsync(Burst);

        var empty = GC.GetTotalMemory(forceFullCollection: true);
        using var clients = Process.Start(new ProcessStartInfo("node", [Path.Combine(AppContext.BaseDirectory, "AspNetCore", "clients.js"), site.App.Urls.Single(), $"{Clients}"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
        });
        try
        {
            (await clients.StandardOutput.ReadLineAsync().Soon()).Should().Be("connected");
            await DeliverAsync(clients, WarmUpBursts);
            var warm = GC.GetTotalMemory(forceFullCollection: true);

            var (allocatedBefore, watch) = (GC.GetTotalAllocatedBytes(precise: true), Stopwatch.StartNew());
            await DeliverAsync(clients, MeasuredBursts);
            var (allocated, seconds) = (GC.GetTotalAllocatedBytes(precise: true) - allocatedBefore, watch.Elapsed.TotalSeconds);
            var end = GC.GetTotalMemory(forceFullCollection: true);

            const double Deliveries = (double)Clients * Burst * MeasuredBursts;
            TestContext.Out.WriteLine(
                $"Heap: {empty / 1e6:F1} MB before, {warm / 1e6:F1} MB warm ({(warm - empty) / Clients} bytes a client), {end / 1e6:F1} MB at the end. "
                + $"{Deliveries:N0} deliveries took {seconds:F1} s, and allocated {allocated / Deliveries:F2} bytes each.");
            topic.SubscriberCount.Should().Be(Clients + 1);
            (end - warm).Should().BeLessThan((long)Deliveries, "not even a byte should be kept for each delivery");
        }
        finally
        {
            clients.Kill();
        }

        async Task PublishAsync(int count)
        {
            for (var i = 0; i < count; i++)
            {
                await topic.PublishAsync(new Numbered(topic.Position + 1), TimeSpan.Zero);
            }
        }

        async Task DeliverAsync(Process readers, int bursts)
        {
            for (var i = 0; i < bursts; i++)
            {
                await PublishAsync(Burst);
                await readers.StandardInput.WriteLineAsync($"{topic.Position}");
                (await readers.StandardOutput.ReadLineAsync().Soon()).Should().Be($"{topic.Position}");
            }
        }
    }

    private sealed record Numbered(long Number, [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string Padding = null);

    /// <summary>Real time, except that a client which blocks a write is never dropped.</summary>
    private sealed class PatientClock : TimeProvider
    {
        public Trigger Stalled { get; } = new();

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            if (dueTime == TimeSpan.FromSeconds(30))
            {
                Stalled.Set();
                dueTime = Timeout.InfiniteTimeSpan;
            }

            return base.CreateTimer(callback, state, dueTime, period);
        }
    }
}
