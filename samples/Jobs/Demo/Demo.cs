using System.Diagnostics;
using System.Net;
using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;

namespace Jobs;

/// <summary>Drives the app over real HTTP and checks each answer.</summary>
internal sealed class Demo(HttpClient http, CancellationToken deadline)
{
    private readonly List<SseItem<string>> _seen = [];
    private int _wrong;

    /// <returns>The exit code: 0 only if every answer was right.</returns>
    public static async Task<int> RunAsync(WebApplication app)
    {
        Console.WriteLine($"Listening on {app.Urls.First()}");
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false, MaxResponseDrainSize = 0 }) { BaseAddress = new Uri(app.Urls.First()) };
        using var deadline = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        var demo = new Demo(http, deadline.Token);
        try
        {
            await demo.JobsAsync();
            await demo.TransfersAsync();
            await demo.ResumeAndStopAsync(app);
        }
        catch (Exception error) when (error is HttpRequestException or OperationCanceledException or IOException or JsonException)
        {
            demo.Check(false, $"a request failed: {error.GetBaseException().Message}");
            await app.StopAsync();
        }

        Console.WriteLine(demo._wrong == 0 ? "Every answer was right." : $"{demo._wrong} answers were wrong.");
        return demo._wrong == 0 ? 0 : 1;
    }

    private async Task JobsAsync()
    {
        await using var events = await ListenAsync();
        var answers = await Task.WhenAll(Enumerable.Range(0, 20).Select(i => PostAsync("/jobs", $$"""{"text":"job-{{i}}"}""")));
        var replies = answers.Select(answer => JsonSerializer.Deserialize<Reply>(answer.Body, JsonSerializerOptions.Web)).ToList();
        Check(replies.Index().All(reply => reply.Item?.Text == $"JOB-{reply.Index}"), "20 requests each got their own worker's reply");
        Check(replies.All(reply => reply?.Login == 1), "the workers shared one login");
        Check(await ReadAsync(events, () => _seen.Count == 40), "a live client saw each job start and finish");
        Check(await PostAsync("/jobs", "{}") is (HttpStatusCode.BadRequest, var why) && why.Contains("text must"), "a job with no text gets 400, and is told why");
    }

    private async Task TransfersAsync()
    {
        var answers = await Task.WhenAll(Enumerable.Range(0, 100).Select(i => PostAsync(
            "/transfers", i % 2 == 0 ? """{"from":"alice","to":"bob","amount":2}""" : """{"from":"bob","to":"alice","amount":1}""")));
        var balances = await http.GetFromJsonAsync<Dictionary<string, int>>("/accounts", deadline);
        Check(
            answers.All(answer => answer.Code == HttpStatusCode.NoContent) && (balances!["alice"], balances["bob"]) == (50, 150),
            "100 transfers in opposite directions neither deadlocked nor lost money");
        Check((await PostAsync("/transfers", """{"from":"alice","to":"bob","amount":51}""")).Code == HttpStatusCode.Conflict, "an overdraft gets 409");
    }

    private async Task ResumeAndStopAsync(WebApplication app)
    {
        await using var events = await ListenAsync();
        var waiting = PostAsync("/jobs", """{"text":"slow","seconds":60}""");
        await ReadAsync(events, () => _seen[^1].Data == "started slow");
        Check(
            _seen.Select(item => item.EventId).SequenceEqual(Enumerable.Range(1, 141).Select(id => $"{id}")),
            "after a reconnect, the client has every event once and in order");

        var watch = Stopwatch.StartNew();
        await app.StopAsync(deadline);
        Check((await waiting).Code == HttpStatusCode.ServiceUnavailable, $"shutdown took {watch.ElapsedMilliseconds} ms, and a waiting request got 503");
        Check(!await events.MoveNextAsync(), "the event stream ended cleanly");

        var batches = app.Services.GetRequiredService<TextWriter>().ToString()!.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        var written = batches.SelectMany(batch => JsonSerializer.Deserialize<string[]>(batch)!);
        Check(
            batches.Length < _seen.Count && written.Order().SequenceEqual(_seen.Select(item => item.Data).Order()),
            $"the journal has all {_seen.Count} events, in {batches.Length} writes");
    }

    /// <summary>Connects as a browser does: after the last event that was seen.</summary>
    private async Task<IAsyncEnumerator<SseItem<string>>> ListenAsync()
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, "/events");
        if (_seen is [.., var last])
        {
            request.Headers.Add("Last-Event-ID", last.EventId);
        }

        return ItemsAsync(await http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, deadline)).GetAsyncEnumerator();
    }

    private async IAsyncEnumerable<SseItem<string>> ItemsAsync(HttpResponseMessage response)
    {
        using (response)
        {
            await foreach (var item in SseParser.Create(await response.Content.ReadAsStreamAsync(deadline)).EnumerateAsync(deadline))
            {
                yield return item;
            }
        }
    }

    private async Task<bool> ReadAsync(IAsyncEnumerator<SseItem<string>> events, Func<bool> isEnough)
    {
        while (!isEnough() && await events.MoveNextAsync())
        {
            _seen.Add(events.Current);
        }

        return isEnough();
    }

    private async Task<(HttpStatusCode Code, string Body)> PostAsync(string path, string json)
    {
        using var response = await http.PostAsync(path, new StringContent(json, Encoding.UTF8, "application/json"), deadline);
        return (response.StatusCode, await response.Content.ReadAsStringAsync(deadline));
    }

    private void Check(bool right, string what)
    {
        _wrong += right ? 0 : 1;
        Console.WriteLine($"{(right ? "ok   " : "WRONG")} {what}");
    }
}
