using Microsoft.AspNetCore.Builder;

namespace Coordination.Async.AspNetCore;

/// <summary>Keeps long polls and streams from holding up the host's shutdown.</summary>
/// <example><code><![CDATA[
/// var replies = new KeyedQueue<string, string>();
/// await using var app = WebApplication.Create(["--urls", "http://127.0.0.1:0"]);
/// app.MapGet("/replies/{id}", (string id, CancellationToken aborted) =>
/// {
///     app.Lifetime.StopApplication();     // as Ctrl+C would
///     return replies.TakeAsync(id, aborted);
/// }).EndWaitsOnShutdown();
/// await app.StartAsync(token);
///
/// using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
/// using var response = await http.GetAsync($"{app.Urls.First()}/replies/7", token);
/// Console.WriteLine(response.StatusCode); // prints ServiceUnavailable
/// ]]></code></example>
public static class ShutdownExtensions
{
    /// <summary>Cancels these endpoints' request tokens when the host begins to stop. Other endpoints drain as usual.</summary>
    /// <remarks>
    /// <para>
    /// The token is <see cref="HttpContext.RequestAborted"/>, which is also what a <see cref="CancellationToken"/> parameter gets. If the handler
    /// then throws <see cref="OperationCanceledException"/>, the request gets 503 with <c>Retry-After</c>, or, if its response has started,
    /// that ends cleanly. A request that arrives after stopping began runs with a token that is already cancelled.
    /// </para>
    /// <para>
    /// Writing the response gets five seconds more, counted from the first write if that is later, so a handler that has its answer still
    /// sends it. A client that blocks a write for longer is disconnected. Applying this twice is the same as once.
    /// </para>
    /// </remarks>
    /// <typeparam name="TBuilder">The type of the builder.</typeparam>
    /// <param name="builder">A route, a group, the controllers, or any other endpoints.</param>
    /// <returns>The same builder.</returns>
    public static TBuilder EndWaitsOnShutdown<TBuilder>(this TBuilder builder)
        where TBuilder : IEndpointConventionBuilder
    {
        ArgumentNullException.ThrowIfNull(builder);
        builder.Add(endpoint =>
        {
            if (endpoint.RequestDelegate is { Target: not ShutdownHandler } next)
            {
                endpoint.RequestDelegate = new ShutdownHandler(next).InvokeAsync;
            }
        });
        return builder;
    }
}
