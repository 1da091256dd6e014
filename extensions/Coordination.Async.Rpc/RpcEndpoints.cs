using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Coordination.Async.Rpc;

/// <summary>Serves starpc from ASP.NET Core.</summary>
public static class RpcEndpoints
{
    /// <summary>Serves <paramref name="server"/> over a WebSocket, within its options' limits. At shutdown, unary calls have the host's shutdown timeout to finish, and streams are cancelled.</summary>
    /// <remarks>A page from another origin gets 403, unless it is in <see cref="RpcOptions.AllowedOrigins"/>.</remarks>
    /// <param name="endpoints">The app.</param>
    /// <param name="pattern">The route.</param>
    /// <param name="server">The services.</param>
    /// <param name="onConnected">Runs for each connection, through which it can call the peer. If it throws, the connection ends.</param>
    public static IEndpointConventionBuilder MapStarpc(
        this IEndpointRouteBuilder endpoints, [StringSyntax("Route")] string pattern, RpcServer server, Func<RpcConnection, HttpContext, Task>? onConnected = null)
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(server);
        var pipeline = endpoints.CreateApplicationBuilder().UseWebSockets();
        pipeline.Run(http => ServeAsync(http, server, onConnected));
        return endpoints.Map(pattern, pipeline.Build()).WithDisplayName($"starpc {pattern}");
    }

    private static async Task ServeAsync(HttpContext http, RpcServer server, Func<RpcConnection, HttpContext, Task>? onConnected)
    {
        if (!http.WebSockets.IsWebSocketRequest || !IsAllowed(http.Request, server.Options))
        {
            var (status, why) = http.WebSockets.IsWebSocketRequest ? (403, "This origin is not in RpcOptions.AllowedOrigins.") : (400, "This endpoint takes only WebSocket requests.");
            await Results.Text(why, statusCode: status).ExecuteAsync(http).ConfigureAwait(false);
            return;
        }

        // The WebSocket gets no timeout of its own, as that would end a slow connection whose bytes are moving.
        var accept = new WebSocketAcceptContext { KeepAliveInterval = server.Options.KeepAliveInterval, KeepAliveTimeout = Timeout.InfiniteTimeSpan };
        var socket = await http.WebSockets.AcceptWebSocketAsync(accept).ConfigureAwait(false);
        var connection = new RpcConnection(Transport.Over(socket), isDialler: false, server, options: null, http);
        await using (connection.ConfigureAwait(false))
        {
            var timeout = http.RequestServices.GetRequiredService<IOptions<HostOptions>>().Value.ShutdownTimeout;
            using var stopping = http.RequestServices.GetRequiredService<IHostApplicationLifetime>().ApplicationStopping.Register(() => _ = connection.DrainAsync(timeout));
            await (onConnected?.Invoke(connection, http) ?? Task.CompletedTask).ConfigureAwait(false);
            await connection.Completion.ConfigureAwait(false);
        }
    }

    /// <summary>Only browsers send an origin. A secure page may reach a plain request, as a proxy in between makes it so, but not the reverse.</summary>
    private static bool IsAllowed(HttpRequest request, RpcOptions options) => request.Headers.Origin.Count == 0
        || options.AllowedOrigins.Contains(request.Headers.Origin.ToString(), StringComparer.OrdinalIgnoreCase)
        || (Uri.TryCreate(request.Headers.Origin, UriKind.Absolute, out var origin) && origin.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase)
            && !(request.IsHttps && origin.Scheme == Uri.UriSchemeHttp));
}
