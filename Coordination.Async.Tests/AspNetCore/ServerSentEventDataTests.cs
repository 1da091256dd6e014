using System.Net.ServerSentEvents;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>How values become the text of events.</summary>
[TestFixture(HttpProtocols.Http1)]
[TestFixture(HttpProtocols.Http2)]
public sealed class ServerSentEventDataTests(HttpProtocols protocol) : ServerSentEventFixture(protocol)
{
    [Test]
    public async Task A_value_that_cannot_be_serialized_fails_the_request()
    {
        var status = new Watched<double>(1);
        await ServeAsync(status.ToServerSentEvents());
        using var response = await Site.GetAsync();

        status.Set(double.NaN);

        await Throws<HttpRequestException>(response.Content.ReadAsStringAsync());
        await Site.TakeErrorAsync();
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
        Site = new Site(Protocol, services => services.ConfigureHttpJsonOptions(json =>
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
        await Site.StartAsync();

        foreach (var path in paths)
        {
            (await Site.Http.GetStringAsync($"{path}/ours").Soon()).Should().Be("id: 0\n\n" + await Site.Http.GetStringAsync($"{path}/theirs").Soon());
        }

        void Map<T>(params T[] items)
        {
            var topic = new Topic<T>(new() { Replay = 10 });
            Publish(topic, items);
            topic.Complete();
            paths.Add($"/{paths.Count}");
            Site.App.MapGet($"{paths[^1]}/ours", () => topic.ToServerSentEvents());
            Site.App.MapGet($"{paths[^1]}/theirs", () => TypedResults.ServerSentEvents(items.Select((item, i) => new SseItem<T>(item) { EventId = $"{i + 1}" }).ToAsyncEnumerable()));
        }
    }

    private sealed record Dog(string PetName, int Age) : Animal(PetName);

    [JsonDerivedType(typeof(Circle), "circle")]
    private abstract record Shape;

    private sealed record Circle(int Radius) : Shape;
}
