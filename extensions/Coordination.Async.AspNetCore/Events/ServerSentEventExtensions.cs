namespace Coordination.Async.AspNetCore;

/// <summary>Sends a topic or a watched value to browsers as server-sent events.</summary>
/// <remarks>
/// <para>Strings and byte arrays are sent as text, null as empty data, and anything else as JSON, by the app's <c>JsonOptions</c> for minimal APIs.</para>
/// <para>
/// A keep-alive comment is sent every 15 seconds, and a client that blocks a write for 30 is disconnected. Both follow the container's
/// <see cref="TimeProvider"/>, if it has one. A stream ends cleanly when the host begins to stop.
/// </para>
/// </remarks>
/// <example><code><![CDATA[
/// var orders = new Topic<string>(new() { Replay = 100 });
/// await using var app = WebApplication.Create(["--urls", "http://127.0.0.1:0"]);
/// app.MapGet("/orders", () => orders.ToServerSentEvents());
/// await app.StartAsync(token);
/// orders.Publish("order-17");
/// orders.Complete();
///
/// using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
/// await using var body = await http.GetStreamAsync($"{app.Urls.First()}/orders", token);
/// await foreach (var item in System.Net.ServerSentEvents.SseParser.Create(body).EnumerateAsync(token))
/// {
///     Console.WriteLine($"{item.EventId}: {item.Data}"); // prints 1: order-17
/// }
/// ]]></code></example>
public static class ServerSentEventExtensions
{
    /// <summary>Sends every event, with its position as its id. A client that reconnects goes on after its <c>Last-Event-ID</c>.</summary>
    /// <remarks>
    /// <para>
    /// Only the <see cref="TopicOptions.Replay"/> latest events are sure to be kept for it. Under every <see cref="LagPolicy"/>, a gap is sent as an
    /// event named <c>missed</c>, whose data is the number of events in it. For an id that the topic has not reached, as after a restart,
    /// the data is <c>null</c>, and the client then starts as a new one does.
    /// </para>
    /// <para>
    /// Completing the topic ends the stream, and a client that has had every event then gets 204, which stops a browser from reconnecting.
    /// If it was completed with an error, the request fails instead. Under <see cref="LagPolicy.Wait"/>, a slow client holds up the publishers.
    /// </para>
    /// </remarks>
    /// <typeparam name="T">The type of the events.</typeparam>
    /// <param name="topic">The topic.</param>
    /// <returns>A result that subscribes each time it is executed, before it sends the headers.</returns>
    public static IResult ToServerSentEvents<T>(this Topic<T> topic)
    {
        ArgumentNullException.ThrowIfNull(topic);
        return new TopicResult<T>(topic);
    }

    /// <summary>Sends the value now, and again when it changes. A slow client skips to the latest value, and holds up nobody.</summary>
    /// <remarks>
    /// Completing the source ends the stream after its last value, and a browser that reconnects then gets 204, which stops it. If it was
    /// completed with an error, the request fails instead.
    /// </remarks>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="watched">The value to follow.</param>
    /// <returns>A result that can be executed any number of times.</returns>
    public static IResult ToServerSentEvents<T>(this Watchable<T> watched)
    {
        ArgumentNullException.ThrowIfNull(watched);
        return new WatchResult<T>(watched);
    }
}
