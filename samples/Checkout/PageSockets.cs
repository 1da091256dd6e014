using System.Net.WebSockets;
using System.Runtime.CompilerServices;
using System.Text.Json;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.Options;

namespace Checkout;

/// <summary>Answers the page's long waits over WebSockets, one for each wait.</summary>
/// <remarks>
/// A browser has six HTTP/1.1 connections to a server, shared by all its tabs. Long polls and event streams would use them up,
/// and the request that ends the waits would queue behind them. WebSockets do not count towards the six.
/// </remarks>
internal static class PageSockets
{
    /// <summary>Sends each value as a JSON message, then closes. The token fires when the page goes away.</summary>
    public static async Task<IResult> StreamAsync<T>(HttpContext context, Func<CancellationToken, IAsyncEnumerable<T>> values)
    {
        if (!context.WebSockets.IsWebSocketRequest)
        {
            return Results.Problem("This route takes only WebSockets. For plain HTTP, leave out /sockets.", statusCode: StatusCodes.Status400BadRequest);
        }

        // A browser lets any site open a WebSocket and read from it, so the server has to check.
        if (context.Request.Headers.Origin is [{ } origin] && !origin.EndsWith($"://{context.Request.Host.Value}", StringComparison.OrdinalIgnoreCase))
        {
            return Results.Problem("Only this app's own page may open this socket.", statusCode: StatusCodes.Status403Forbidden);
        }

        using var socket = await context.WebSockets.AcceptWebSocketAsync();
        using var open = CancellationTokenSource.CreateLinkedTokenSource(context.RequestAborted);
        await Task.WhenAll(UntilClosedAsync(SendAsync), UntilClosedAsync(ReceiveAsync));
        return Results.Empty;

        async Task SendAsync()
        {
            await foreach (var value in values(open.Token))
            {
                await socket.SendAsync(JsonSerializer.SerializeToUtf8Bytes(value, JsonSerializerOptions.Web), WebSocketMessageType.Text, endOfMessage: true, open.Token);
            }

            await socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, open.Token);
        }

        // The page sends nothing, so this ends when the page closes the socket or its connection breaks.
        async Task ReceiveAsync()
        {
            await socket.ReceiveAsync(new byte[1], open.Token);
            await open.CancelAsync();
        }

        async Task UntilClosedAsync(Func<Task> work)
        {
            try
            {
                await work();
            }
            catch (Exception error) when (error is WebSocketException or OperationCanceledException)
            {
                await open.CancelAsync();
            }
        }
    }

    /// <summary>Sends one message, with the status code and the body that the long poll would have had.</summary>
    public static Task<IResult> AnswerAsync(HttpContext context, Func<CancellationToken, Task<IResult>> poll)
    {
        var json = context.RequestServices.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions;
        return StreamAsync(context, WaitAsync);

        async IAsyncEnumerable<object> WaitAsync([EnumeratorCancellation] CancellationToken token)
        {
            var result = await poll(token);
            var body = result is IValueHttpResult { Value: { } value } ? JsonSerializer.Serialize(value, json) : "";
            yield return new { Status = ((IStatusCodeHttpResult)result).StatusCode, Body = body };
        }
    }
}
