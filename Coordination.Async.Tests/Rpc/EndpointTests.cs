using System.Net;
using System.Net.WebSockets;
using System.Security.Claims;
using Coordination.Async.Rpc;
using Grpc.Core;
using Microsoft.AspNetCore.Authentication.BearerToken;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>The ASP.NET Core endpoint, on loopback.</summary>
public sealed class EndpointTests : RpcFixture
{
    private WebApplication _app;

    [TestCase(null, true)]
    [TestCase("own", true)]
    [TestCase("https://friend.example", true)]
    [TestCase("https://friend.example.other.example", false)]
    [TestCase("http://127.0.0.1:1", false)]
    [TestCase("null", false)]
    public async Task Another_origin_is_refused_unless_it_is_allowed(string origin, bool isAllowed)
    {
        Limits = new() { AllowedOrigins = ["https://Friend.example/"] };
        await Start(app => app.MapStarpc("/starpc", Server));

        var socket = await Open(origin is null ? null : ("Origin", origin == "own" ? _app.Urls.Single() : origin));

        socket.HttpStatusCode.Should().Be(isAllowed ? HttpStatusCode.SwitchingProtocols : HttpStatusCode.Forbidden);
    }

    [Test]
    public async Task The_endpoints_conventions_and_a_methods_own_attributes_both_hold()
    {
        var server = new RpcServer();
        Echoer.BindService(server, new Guarded(server));
        await Start(app => app.MapStarpc("/starpc", server).RequireAuthorization());
        var (guest, admin) = (await Client(("Role", "guest")), await Client(("Role", "admin")));

        (await Open(null)).HttpStatusCode.Should().Be(HttpStatusCode.Unauthorized);
        (await admin.EchoAsync(Hello).ResponseAsync.Soon()).Body.Should().Be("admin");
        foreach (var refused in new[] { guest, new(RpcStreams.CreateInvoker(guest.RpcStream, "any")), new(Own(RpcConnection.InMemory(server)).Invoker) })
        {
            (await Fails(refused.EchoAsync(Hello).ResponseAsync)).Detail.Should().Be("permission denied");
        }
    }

    [Test]
    public async Task The_server_can_call_its_client_and_shutdown_ends_open_calls()
    {
        var heard = new TaskCompletionSource<EchoMsg>();
        await Start(app => app.MapStarpc("/starpc", Server, async (connection, _) => heard.SetResult(await new Echoer.EchoerClient(connection.Invoker).EchoAsync(Hello))));
        using var open = new Echoer.EchoerClient(Own(RpcConnection.Dial(await Open(null), Server)).Invoker).EchoBidiStream();
        (await heard.Task.Soon(), await open.ResponseStream.MoveNext().Soon()).Should().Be((Hello, true));
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        (await http.GetAsync($"{_app.Urls.Single()}/starpc")).StatusCode.Should().Be(HttpStatusCode.BadRequest);

        await _app.StopAsync().Soon();

        (await Fails(open.ResponseStream.MoveNext())).StatusCode.Should().Be(StatusCode.Unavailable);
    }

    private async Task Start(Action<WebApplication> map)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        builder.Services.AddAuthorization().AddAuthentication(BearerTokenDefaults.AuthenticationScheme).AddBearerToken(options => options.Events.OnMessageReceived = received =>
        {
            if (received.Request.Headers["Role"] is [var role])
            {
                received.Principal = new ClaimsPrincipal(new ClaimsIdentity([new Claim(ClaimTypes.Role, role)], "test"));
                received.Success();
            }

            return Task.CompletedTask;
        });
        map(_app = Own(builder.Build()));
        await _app.StartAsync().Soon();
    }

    private async Task<Echoer.EchoerClient> Client((string, string) header) => new(Own(RpcConnection.Dial(await Open(header))).Invoker);

    private async Task<ClientWebSocket> Open((string Name, string Value)? header)
    {
        var socket = Own(new ClientWebSocket { Options = { CollectHttpResponseDetails = true, Proxy = null } });
        socket.Options.SetRequestHeader(header?.Name ?? "Nothing", header?.Value);
        await Task.WhenAny(socket.ConnectAsync(new UriBuilder(_app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri, default)).Soon();
        return socket;
    }

    private sealed class Guarded(RpcServer server) : EchoService(server)
    {
        [Authorize(Roles = "admin")]
        public override Task<EchoMsg> Echo(EchoMsg request, ServerCallContext context) => Task.FromResult(new EchoMsg { Body = context.GetHttpContext().User.FindFirstValue(ClaimTypes.Role) });
    }
}
