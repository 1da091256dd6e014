using System.Net;
using System.Net.ServerSentEvents;
using System.Text.Json;

namespace Checkout;

/// <summary>The app as a client sees it.</summary>
internal sealed class CheckoutClient(HttpClient http)
{
    public HttpClient Http => http;

    public async Task<(HttpStatusCode Code, Payment? Payment)> GetAsync(string path, CancellationToken token = default)
    {
        using var response = await http.GetAsync(path, token);
        return (response.StatusCode, response.StatusCode == HttpStatusCode.OK ? await response.Content.ReadFromJsonAsync<Payment>(token) : null);
    }

    public async Task<HttpStatusCode> PayAsync(string id, decimal amount)
    {
        using var response = await http.PostAsJsonAsync($"/payments/{Uri.EscapeDataString(id)}", new { amount });
        return response.StatusCode;
    }

    public async Task SteerWorkerAsync(string verb)
    {
        using var response = await http.PostAsync($"/worker/{verb}", content: null);
        response.EnsureSuccessStatusCode();
    }

    /// <summary>Starts requests for the payments poll-0, poll-1 and so on, and returns once the app says that all are waiting.</summary>
    public async Task<List<Task<(HttpStatusCode Code, Payment? Payment)>>> HoldPollsAsync(int count)
    {
        var polls = new List<Task<(HttpStatusCode, Payment?)>>();
        while (polls.Count < count)
        {
            // In groups, so that connections do not overflow the listen backlog.
            polls.AddRange(Enumerable.Range(polls.Count, Math.Min(100, count - polls.Count)).Select(i => GetAsync($"/payments/poll-{i}?timeout=120")));

            // A poll that ends now has failed, perhaps for lack of file descriptors.
            await await Task.WhenAny([StatusAsync(status => status.Waiting == polls.Count), .. polls]);
        }

        return polls;
    }

    /// <summary>Follows the status stream until <paramref name="condition"/> holds, for as long as the client's timeout.</summary>
    public async Task<Status> StatusAsync(Func<Status, bool> condition)
    {
        using var deadline = new CancellationTokenSource(http.Timeout);
        await using var stream = await http.GetStreamAsync("/status", deadline.Token);
        return await SseParser.Create(stream, (_, data) => JsonSerializer.Deserialize<Status>(data, JsonSerializerOptions.Web))
            .EnumerateAsync(deadline.Token)
            .Select(item => item.Data)
            .FirstAsync(condition, deadline.Token);
    }
}
