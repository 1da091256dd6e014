using System.Net.ServerSentEvents;
using System.Text;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>A site that serves one stream of events, and ways to read it.</summary>
public abstract class ServerSentEventFixture(HttpProtocols protocol)
{
    protected static readonly TimeSpan StallLimit = TimeSpan.FromSeconds(30);

    // More than a connection's buffers hold.
    protected static readonly string Huge = new('x', 16 << 20);

    private protected Site Site { get; set; }

    protected HttpProtocols Protocol => protocol;

    [TearDown]
    public async Task DisposeSite() => await Site.DisposeAsync();

    protected static void Publish<T>(Topic<T> topic, params T[] items) => Array.ForEach(items, topic.Publish);

    protected static Task<string> TextAsync(HttpResponseMessage response) => response.Content.ReadAsStringAsync().Soon();

    protected static List<string> Parse(string text) =>
        [.. SseParser.Create(new MemoryStream(Encoding.UTF8.GetBytes(text))).Enumerate().Select(item => $"{item.EventId} {item.EventType} {item.Data}")];

    protected static async Task ExpectAsync(HttpResponseMessage response, string expected)
    {
        var bytes = new byte[expected.Length];
        await (await response.Content.ReadAsStreamAsync()).ReadExactlyAsync(bytes).Soon();
        Encoding.UTF8.GetString(bytes).Should().Be(expected);
    }

    protected async Task<List<string>> EventsAsync(string lastId) => Parse(await TextAsync(await Site.GetAsync(lastId: lastId)));

    /// <summary>Publishes an event that blocks the only client's stream until that client reads.</summary>
    protected async Task BlockAsync(Topic<string> topic)
    {
        // Over HTTP/2 the opening flush may have waited too, and set a timer.
        Until(() => topic.WaiterCount == 1);
        Site.Clock.ForgetTimers();
        topic.Publish(Huge);
        await Site.Clock.TimerSetAsync(StallLimit);
    }

    protected async Task<Topic<string>> ServeAsync(TopicOptions options = null)
    {
        var topic = new Topic<string>(options);
        await ServeAsync(topic.ToServerSentEvents());
        return topic;
    }

    protected Task ServeAsync(IResult result, bool isMarked = false)
    {
        Site = new Site(protocol);
        var route = Site.App.Map("/", () => result);
        if (isMarked)
        {
            route.EndWaitsOnShutdown();
        }

        return Site.StartAsync();
    }

    protected record Animal(string PetName);
}
