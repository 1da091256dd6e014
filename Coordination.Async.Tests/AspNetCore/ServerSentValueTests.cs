using System.Net;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>A watched value's stream.</summary>
[TestFixture(HttpProtocols.Http1)]
[TestFixture(HttpProtocols.Http2)]
public sealed class ServerSentValueTests(HttpProtocols protocol) : ServerSentEventFixture(protocol)
{
    [Test]
    public async Task A_value_is_sent_now_and_when_it_changes_until_it_is_completed()
    {
        var status = new Watched<Animal>(new("a"));
        await ServeAsync(status.ToServerSentEvents());
        using var response = await Site.GetAsync(lastId: "garbage");
        await ExpectAsync(response, "data: {\"petName\":\"a\"}\n\n");

        status.Set(new("b"));
        status.Complete();

        await ExpectAsync(response, "data: {\"petName\":\"b\"}\n\nid: end\n\n");
        (await Site.GetAsync(lastId: "end")).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await TextAsync(await Site.GetAsync())).Should().Be("id: end\ndata: {\"petName\":\"b\"}\n\n", "some browsers ignore an id that comes with no data");
    }

    [Test]
    public async Task A_slow_client_skips_to_the_latest_value()
    {
        var status = new Watched<string>(Huge);
        await ServeAsync(status.ToServerSentEvents());
        using var response = await Site.GetAsync();

        status.Set("skipped");
        status.Set("latest");
        status.Complete();

        Parse(await TextAsync(response)).Skip(1).Should().Equal(" message latest");
    }

    [Test]
    public async Task A_live_value_clears_the_end_of_an_earlier_one_and_ends_at_shutdown()
    {
        var status = new Watched<int>(1);
        await ServeAsync(status.ToServerSentEvents());
        using var response = await Site.GetAsync(lastId: "end");

        await Site.App.StopAsync().Soon();

        (await TextAsync(response)).Should().Be("id: \ndata: 1\n\n");
        status.WaiterCount.Should().Be(0);
    }
}
