using System.Net;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>A topic's stream: resuming, slow clients and its end.</summary>
[TestFixture(HttpProtocols.Http1)]
[TestFixture(HttpProtocols.Http2)]
public sealed class ServerSentEventTests(HttpProtocols protocol) : ServerSentEventFixture(protocol)
{
    [Test]
    public async Task The_headers_come_at_once_and_the_subscription_is_in_effect_by_then()
    {
        var topic = await ServeAsync();

        using var response = await Site.GetAsync();
        Publish(topic, "a", "b");
        topic.Complete();

        response.Content.Headers.ContentType.MediaType.Should().Be("text/event-stream");
        response.Headers.CacheControl.NoStore.Should().BeTrue();
        response.Headers.GetValues("X-Accel-Buffering").Should().Equal("no");
        (await TextAsync(response)).Should().Be("id: 0\n\ndata: a\nid: 1\n\ndata: b\nid: 2\n\n");
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_client_resumes_or_is_told_what_it_missed([Values] LagPolicy policy)
    {
        var topic = await ServeAsync(new() { Replay = 2, WhenLagging = policy });
        Publish(topic, "a", "b", "c", "d", "e");
        topic.Complete();

        string[] kept = ["4 message d", "5 message e"];
        (await EventsAsync(null)).Should().Equal(kept);
        (await EventsAsync("")).Should().Equal(kept);
        (await EventsAsync("3")).Should().Equal(kept);
        (await EventsAsync("4")).Should().Equal("5 message e");
        (await EventsAsync("1")).Should().Equal(["3 missed 2", .. kept]);
        foreach (var unknown in new[] { "6", "-1", "+4", "4.0", "4, 5", "abc", "99999999999999999999999" })
        {
            (await EventsAsync(unknown)).Should().Equal(["3 missed null", .. kept], "the id was {0}", unknown);
        }
    }

    [Test]
    public async Task A_gap_with_nothing_after_it_is_reported_at_once([Values] LagPolicy policy, [Values] bool isCompleted)
    {
        var topic = await ServeAsync(new() { WhenLagging = policy });
        Publish(topic, "a", "b", "c");
        if (isCompleted)
        {
            topic.Complete();
        }

        using var response = await Site.GetAsync(lastId: "1");

        await ExpectAsync(response, "id: 1\n\nevent: missed\ndata: 2\nid: 3\n\n");
    }

    [Test]
    public async Task A_slow_client_delays_nobody_and_is_told_what_it_missed([Values(LagPolicy.Fail, LagPolicy.Skip)] LagPolicy policy)
    {
        var topic = await ServeAsync(new() { Capacity = 2, WhenLagging = policy });
        using var slow = await Site.GetAsync();
        await BlockAsync(topic);

        using var quick = await Site.GetAsync();
        await ExpectAsync(quick, "id: 1\n\n");
        for (var id = 2; id <= 6; id++)
        {
            topic.Publish("a");
            await ExpectAsync(quick, $"data: a\nid: {id}\n\n");
        }

        topic.Complete();
        Parse(await TextAsync(slow)).Skip(1).Should().Equal("4 missed 3", "5 message a", "6 message a");
    }

    [Test]
    public async Task A_racing_publisher_leaves_no_event_unaccounted_for([Values] LagPolicy policy)
    {
        const int Count = 20_000;
        var topic = await ServeAsync(new() { Capacity = 8, WhenLagging = policy });
        using var response = await Site.GetAsync();
        var text = TextAsync(response);
        for (var i = 1; i <= Count; i++)
        {
            await topic.PublishAsync($"{i}", Deadline);
        }

        topic.Complete();

        var position = 0L;
        foreach (var parts in Parse(await text).Select(item => item.Split(' ')))
        {
            position += parts[1] == "missed" ? long.Parse(parts[2], provider: null) : 1;
            (parts[0] == $"{position}" && (parts[1] == "missed" ? policy != LagPolicy.Wait : parts[2] == parts[0])).Should().BeTrue();
        }

        position.Should().Be(Count);
    }

    [Test]
    public async Task Under_Wait_a_client_that_never_reads_holds_up_publishers_until_it_is_dropped()
    {
        var topic = await ServeAsync(new() { Capacity = 1, WhenLagging = LagPolicy.Wait });
        using var deaf = await Site.GetAsync();
        await BlockAsync(topic);
        topic.Publish("fits");
        var publish = topic.PublishAsync("waits").AsTask();

        Site.Clock.Advance(StallLimit - Tick);
        publish.IsCompleted.Should().BeFalse();
        Site.Clock.Advance(Tick);

        await publish.Soon();
        topic.SubscriberCount.Should().Be(0);
        await Throws<HttpRequestException>(deaf.Content.ReadAsByteArrayAsync());
    }

    [Test]
    public async Task An_idle_stream_gets_comments()
    {
        var topic = await ServeAsync();
        using var response = await Site.GetAsync();
        await ExpectAsync(response, "id: 0\n\n");

        for (var i = 0; i < 3; i++)
        {
            Site.Clock.Advance(TimeSpan.FromSeconds(15));
            await ExpectAsync(response, ":\n\n");
        }

        topic.Publish("a");
        await ExpectAsync(response, "data: a\nid: 1\n\n");
    }

    [Test]
    public async Task A_client_that_hangs_up_is_unsubscribed([Values] bool isBlocked)
    {
        var topic = await ServeAsync();
        var response = await Site.GetAsync();
        if (isBlocked)
        {
            await BlockAsync(topic);
        }

        response.Dispose();

        Until(() => topic.SubscriberCount == 0);
    }

    [Test]
    public async Task Shutdown_ends_a_stream_cleanly_after_what_was_published([Values] bool isMarked)
    {
        var topic = new Topic<string>();
        await ServeAsync(topic.ToServerSentEvents(), isMarked);
        using var response = await Site.GetAsync();
        await BlockAsync(topic);
        Publish(topic, [.. Enumerable.Repeat(new string('y', 1_000), 100), "bye"]);

        // Kestrel is stopped only afterwards. It closes an HTTP/2 connection as soon as it has written any last response, which can reset a client that is still reading.
        Site.App.Lifetime.StopApplication();

        Parse(await TextAsync(response))[^1].Should().Be("102 message bye");
        await Site.App.StopAsync().Soon();
    }

    [Test]
    public async Task Shutdown_drops_a_client_that_never_reads()
    {
        var topic = await ServeAsync();
        using var deaf = await Site.GetAsync();
        await BlockAsync(topic);

        Site.App.Lifetime.StopApplication();
        Site.Clock.Advance(TimeSpan.FromSeconds(5));

        await Site.App.StopAsync().Soon();
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_client_that_comes_during_shutdown_gets_200_so_that_a_browser_tries_again([Values] bool isMarked)
    {
        await ServeAsync(new Topic<string>().ToServerSentEvents(), isMarked);
        Site.App.Lifetime.StopApplication();

        using var response = await Site.GetAsync();

        (response.StatusCode, await TextAsync(response)).Should().Be((HttpStatusCode.OK, "id: 0\n\n"));
    }

    [Test]
    public async Task A_client_that_has_all_of_a_completed_topic_gets_204()
    {
        var topic = await ServeAsync();
        topic.Publish("a");
        topic.Complete();

        (await Site.GetAsync(lastId: "1")).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await Site.GetAsync()).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await EventsAsync("7")).Should().Equal("1 missed null");
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_topic_that_failed_fails_the_stream_and_then_gives_500()
    {
        var topic = await ServeAsync();
        using var response = await Site.GetAsync();

        topic.Complete(new PlantedException());

        await Throws<HttpRequestException>(response.Content.ReadAsStringAsync());
        (await Site.TakeErrorAsync()).Exception.InnerException.Should().BeOfType<PlantedException>();
        (await Site.GetAsync(lastId: "0")).StatusCode.Should().Be(HttpStatusCode.InternalServerError);
        await Site.TakeErrorAsync();
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_HEAD_request_ends_after_the_headers()
    {
        var topic = await ServeAsync();
        using var request = new HttpRequestMessage(HttpMethod.Head, "/") { Version = Site.Http.DefaultRequestVersion, VersionPolicy = Site.Http.DefaultVersionPolicy };

        (await Site.Http.SendAsync(request).Soon()).StatusCode.Should().Be(HttpStatusCode.OK);

        topic.SubscriberCount.Should().Be(0);
    }
}
