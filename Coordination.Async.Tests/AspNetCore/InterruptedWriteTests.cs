using System.Buffers;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>A failure or a shutdown that comes while a response is half written.</summary>
public sealed class InterruptedWriteTests
{
    [Test]
    public async Task An_event_that_cannot_be_serialized_is_logged_and_missed_and_the_others_are_sent()
    {
        await using var site = new Site();
        var topic = new Topic<double>(new() { Replay = 10 });
        Array.ForEach([1, double.NaN, 3], topic.Publish);
        topic.Complete();
        site.App.MapGet("/", () => topic.ToServerSentEvents());
        await site.StartAsync();

        using var response = await site.GetAsync();

        (await response.Content.ReadAsStringAsync().Soon()).Should().Be("id: 0\n\ndata: 1\nid: 1\n\nevent: missed\ndata: 1\nid: 2\n\ndata: 3\nid: 3\n\n");
        (await site.TakeErrorAsync()).ToString().Should().Contain("Event 2");
    }

    [Test]
    public async Task A_value_that_is_set_during_a_write_just_before_shutdown_is_sent()
    {
        await using var site = new Site();
        var status = new Watched<Status>(null);
        status.Set(new Status("open", () =>
        {
            status.Set(new Status("closing", null));
            site.App.Lifetime.StopApplication();
        }));
        site.App.MapGet("/", () => status.ToServerSentEvents());
        await site.StartAsync();

        using var response = await site.GetAsync();

        (await response.Content.ReadAsStringAsync().Soon()).Should().Be("data: {\"text\":\"open\"}\n\ndata: {\"text\":\"closing\"}\n\n");
    }

    [Test]
    public async Task Bytes_that_were_written_and_not_flushed_do_not_become_the_body_of_a_503()
    {
        await using var site = new Site();
        var written = new Trigger();
        site.App.MapGet("/", async (HttpResponse response, CancellationToken token) =>
        {
            response.BodyWriter.Write("part"u8);
            written.Set();
            await new Trigger().WaitAsync(token);
        }).EndWaitsOnShutdown();
        await site.StartAsync();
        var request = site.GetAsync();
        await written.WaitAsync().Soon();

        site.App.Lifetime.StopApplication();

        await Throws<HttpRequestException>(request);
    }

    private sealed class Status(string text, Action whileWritten)
    {
        public string Text
        {
            get
            {
                whileWritten?.Invoke();
                return text;
            }
        }
    }
}
