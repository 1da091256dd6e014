using System.Net;
using Coordination.Async.AspNetCore;
using Coordination.Async.Tests.AspNetCore;
using Microsoft.AspNetCore.Builder;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on ASP.NET Core.</summary>
public sealed class AspNetCoreExamples
{
    [Test]
    public async Task A_topic_and_a_value_are_sent_as_events()
    {
        await using var site = new Site();
        var app = site.App;

        var orders = new Topic<Order>(new() { Replay = 1_000 });
        var status = new Watched<string>("open");

        app.MapGet("/orders", () => orders.ToServerSentEvents());   // every event
        app.MapGet("/status", () => status.ToServerSentEvents());   // the latest value

        await site.StartAsync();
        orders.Publish(new Order(17));
        orders.Complete();
        status.Complete();
        (await site.Http.GetStringAsync("/orders").Soon()).Should().Contain("data: {\"number\":17}\nid: 1\n");
        (await site.Http.GetStringAsync("/status").Soon()).Should().Be("id: end\ndata: open\n\n");
    }

    [Test]
    public async Task A_long_poll_ends_at_shutdown()
    {
        await using var site = new Site();
        var (app, replies) = (site.App, new KeyedQueue<string, string>());

        app.MapGet("/replies/{id}", (string id, CancellationToken token) => replies.TakeAsync(id, token))
            .EndWaitsOnShutdown();

        await site.StartAsync();
        var request = site.GetAsync("/replies/7");
        Until(() => replies.WaiterCount == 1);
        await app.StopAsync().Soon();
        (await request).StatusCode.Should().Be(HttpStatusCode.ServiceUnavailable);
    }

    private sealed record Order(int Number);
}
