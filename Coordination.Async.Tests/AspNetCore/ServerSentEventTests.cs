using System.Net;
using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.AspNetCore;

[TestFixture(HttpProtocols.Http1)]
[TestFixture(HttpProtocols.Http2)]
public sealed class ServerSentEventTests(HttpProtocols protocol)
{
    private static readonly TimeSpan StallLimit = TimeSpan.FromSeconds(30);

    // More than a connection's buffers hold.
    private static readonly string Huge = new('x', 16 << 20);

    private Site _site;

    [TearDown]
    public async Task DisposeSite() => await _site.DisposeAsync();

    [Test]
    public async Task The_headers_come_at_once_and_the_subscription_is_in_effect_by_then()
    {
        var topic = await ServeAsync();

        using var response = await _site.GetAsync();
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

        using var response = await _site.GetAsync(lastId: "1");

        await ExpectAsync(response, "id: 1\n\nevent: missed\ndata: 2\nid: 3\n\n");
    }

    [Test]
    public async Task A_slow_client_delays_nobody_and_is_told_what_it_missed([Values(LagPolicy.Fail, LagPolicy.Skip)] LagPolicy policy)
    {
        var topic = await ServeAsync(new() { Capacity = 2, WhenLagging = policy });
        using var slow = await _site.GetAsync();
        await BlockAsync(topic);

        using var quick = await _site.GetAsync();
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
        using var response = await _site.GetAsync();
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
        using var deaf = await _site.GetAsync();
        await BlockAsync(topic);
        topic.Publish("fits");
        var publish = topic.PublishAsync("waits").AsTask();

        _site.Clock.Advance(StallLimit - Tick);
        publish.IsCompleted.Should().BeFalse();
        _site.Clock.Advance(Tick);

        await publish.Soon();
        topic.SubscriberCount.Should().Be(0);
        await Throws<HttpRequestException>(deaf.Content.ReadAsByteArrayAsync());
    }

    [Test]
    public async Task An_idle_stream_gets_comments()
    {
        var topic = await ServeAsync();
        using var response = await _site.GetAsync();
        await ExpectAsync(response, "id: 0\n\n");

        for (var i = 0; i < 3; i++)
        {
            _site.Clock.Advance(TimeSpan.FromSeconds(15));
            await ExpectAsync(response, ":\n\n");
        }

        topic.Publish("a");
        await ExpectAsync(response, "data: a\nid: 1\n\n");
    }

    [Test]
    public async Task A_client_that_hangs_up_is_unsubscribed([Values] bool isBlocked)
    {
        var topic = await ServeAsync();
        var response = await _site.GetAsync();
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
        using var response = await _site.GetAsync();
        await BlockAsync(topic);
        Publish(topic, [.. Enumerable.Repeat(new string('y', 1_000), 100), "bye"]);

        // Kestrel is stopped only afterwards. It closes an HTTP/2 connection as soon as it has written any last response, which can reset a client that is still reading.
        _site.App.Lifetime.StopApplication();

        Parse(await TextAsync(response))[^1].Should().Be("102 message bye");
        await _site.App.StopAsync().Soon();
    }

    [Test]
    public async Task Shutdown_drops_a_client_that_never_reads()
    {
        var topic = await ServeAsync();
        using var deaf = await _site.GetAsync();
        await BlockAsync(topic);

        _site.App.Lifetime.StopApplication();
        _site.Clock.Advance(TimeSpan.FromSeconds(5));

        await _site.App.StopAsync().Soon();
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_client_that_comes_during_shutdown_gets_200_so_that_a_browser_tries_again([Values] bool isMarked)
    {
        await ServeAsync(new Topic<string>().ToServerSentEvents(), isMarked);
        _site.App.Lifetime.StopApplication();

        using var response = await _site.GetAsync();

        (response.StatusCode, await TextAsync(response)).Should().Be((HttpStatusCode.OK, "id: 0\n\n"));
    }

    [Test]
    public async Task A_client_that_has_all_of_a_completed_topic_gets_204()
    {
        var topic = await ServeAsync();
        topic.Publish("a");
        topic.Complete();

        (await _site.GetAsync(lastId: "1")).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await _site.GetAsync()).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await EventsAsync("7")).Should().Equal("1 missed null");
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_topic_that_failed_fails_the_stream_and_then_gives_500()
    {
        var topic = await ServeAsync();
        using var response = await _site.GetAsync();

        topic.Complete(new PlantedException());

        await Throws<HttpRequestException>(response.Content.ReadAsStringAsync());
        (await _site.TakeErrorAsync()).Exception.InnerException.Should().BeOfType<PlantedException>();
        (await _site.GetAsync(lastId: "0")).StatusCode.Should().Be(HttpStatusCode.InternalServerError);
        await _site.TakeErrorAsync();
        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public async Task A_value_that_cannot_be_serialized_fails_the_request()
    {
        var status = new Watched<double>(1);
        await ServeAsync(status.ToServerSentEvents());
        using var response = await _site.GetAsync();

        status.Set(double.NaN);

        await Throws<HttpRequestException>(response.Content.ReadAsStringAsync());
        await _site.TakeErrorAsync();
        status.WaiterCount.Should().Be(0);
    }

    [Test]
    public async Task Text_cannot_forge_an_event()
    {
        string[] texts = ["", " a ", "a\n\ndata: b", "a\r\revent: missed\rid: 9", "a\r\n\r\n", "\n", ": comment", "é😀", new('é', 100_000)];
        var topic = await ServeAsync(new() { Replay = 100 });
        Publish(topic, texts);
        topic.Complete();

        (await EventsAsync(null)).Should().Equal(texts.Select((text, i) => $"{i + 1} message {text.ReplaceLineEndings("\n")}"));
    }

    [Test]
    public async Task Data_is_what_the_frameworks_own_result_writes([Values] bool isCustom)
    {
        _site = new Site(protocol, services => services.ConfigureHttpJsonOptions(json =>
        {
            if (isCustom)
            {
                var options = json.SerializerOptions;
                (options.WriteIndented, options.IndentSize, options.NewLine) = (true, 3, "\r\n");
                (options.PropertyNamingPolicy, options.Encoder) = (JsonNamingPolicy.SnakeCaseUpper, JavaScriptEncoder.Default);
            }
        }));
        var paths = new List<string>();
        Map("a\r\nb", null, "\ud800");
        Map<object>("a\nb", 1, null, new Dog("é<\n", 3), "raw\ntext"u8.ToArray());
        Map(new Animal("a"), new Dog("b", 1), null);
        Map<Shape>(new Circle(2));
        Map<int?>(1, null);
        await _site.StartAsync();

        foreach (var path in paths)
        {
            (await _site.Http.GetStringAsync($"{path}/ours").Soon()).Should().Be("id: 0\n\n" + await _site.Http.GetStringAsync($"{path}/theirs").Soon());
        }

        void Map<T>(params T[] items)
        {
            var topic = new Topic<T>(new() { Replay = 10 });
            Publish(topic, items);
            topic.Complete();
            paths.Add($"/{paths.Count}");
            _site.App.MapGet($"{paths[^1]}/ours", () => topic.ToServerSentEvents());
            _site.App.MapGet($"{paths[^1]}/theirs", () => TypedResults.ServerSentEvents(items.Select((item, i) => new SseItem<T>(item) { EventId = $"{i + 1}" }).ToAsyncEnumerable()));
        }
    }

    [Test]
    public async Task A_value_is_sent_now_and_when_it_changes_until_it_is_completed()
    {
        var status = new Watched<Animal>(new("a"));
        await ServeAsync(status.ToServerSentEvents());
        using var response = await _site.GetAsync(lastId: "garbage");
        await ExpectAsync(response, "data: {\"petName\":\"a\"}\n\n");

        status.Set(new("b"));
        status.Complete();

        await ExpectAsync(response, "data: {\"petName\":\"b\"}\n\nid: end\n\n");
        (await _site.GetAsync(lastId: "end")).StatusCode.Should().Be(HttpStatusCode.NoContent);
        (await TextAsync(await _site.GetAsync())).Should().Be("id: end\ndata: {\"petName\":\"b\"}\n\n", "some browsers ignore an id that comes with no data");
    }

    [Test]
    public async Task A_slow_client_skips_to_the_latest_value()
    {
        var status = new Watched<string>(Huge);
        await ServeAsync(status.ToServerSentEvents());
        using var response = await _site.GetAsync();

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
        using var response = await _site.GetAsync(lastId: "end");

        await _site.App.StopAsync().Soon();

        (await TextAsync(response)).Should().Be("id: \ndata: 1\n\n");
        status.WaiterCount.Should().Be(0);
    }

    [Test]
    public async Task A_HEAD_request_ends_after_the_headers()
    {
        var topic = await ServeAsync();
        using var request = new HttpRequestMessage(HttpMethod.Head, "/") { Version = _site.Http.DefaultRequestVersion, VersionPolicy = _site.Http.DefaultVersionPolicy };

        (await _site.Http.SendAsync(request).Soon()).StatusCode.Should().Be(HttpStatusCode.OK);

        topic.SubscriberCount.Should().Be(0);
    }

    private static void Publish<T>(Topic<T> topic, params T[] items) => Array.ForEach(items, topic.Publish);

    private static Task<string> TextAsync(HttpResponseMessage response) => response.Content.ReadAsStringAsync().Soon();

    private static List<string> Parse(string text) =>
        [.. SseParser.Create(new MemoryStream(Encoding.UTF8.GetBytes(text))).Enumerate().Select(item => $"{item.EventId} {item.EventType} {item.Data}")];

    private static async Task ExpectAsync(HttpResponseMessage response, string expected)
    {
        var bytes = new byte[expected.Length];
        await (await response.Content.ReadAsStreamAsync()).ReadExactlyAsync(bytes).Soon();
        Encoding.UTF8.GetString(bytes).Should().Be(expected);
    }

    private async Task<List<string>> EventsAsync(string lastId) => Parse(await TextAsync(await _site.GetAsync(lastId: lastId)));

    /// <summary>Publishes an event that blocks the only client's stream until that client reads.</summary>
    private async Task BlockAsync(Topic<string> topic)
    {
        // Over HTTP/2 the opening flush may have waited too, and set a timer.
        Until(() => topic.WaiterCount == 1);
        _site.Clock.ForgetTimers();
        topic.Publish(Huge);
        await _site.Clock.TimerSetAsync(StallLimit);
    }

    private async Task<Topic<string>> ServeAsync(TopicOptions options = null)
    {
        var topic = new Topic<string>(options);
        await ServeAsync(topic.ToServerSentEvents());
        return topic;
    }

    private Task ServeAsync(IResult result, bool isMarked = false)
    {
        _site = new Site(protocol);
        var route = _site.App.Map("/", () => result);
        if (isMarked)
        {
            route.EndWaitsOnShutdown();
        }

        return _site.StartAsync();
    }

    private record Animal(string PetName);

    private sealed record Dog(string PetName, int Age) : Animal(PetName);

    [JsonDerivedType(typeof(Circle), "circle")]
    private abstract record Shape;

    private sealed record Circle(int Radius) : Shape;
}
