using System.Net;
using System.Net.Http.Json;
using System.Net.ServerSentEvents;
using System.Net.WebSockets;
using Coordination.Async.AspNetCore;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.AspNetCore;

[TestFixture(HttpProtocols.Http1)]
[TestFixture(HttpProtocols.Http2)]
public sealed class EndWaitsOnShutdownTests(HttpProtocols protocol)
{
    private readonly Trigger _entered = new();
    private Site _site;

    private WebApplication App => _site.App;

    [SetUp]
    public void CreateSite() => _site = new Site(protocol, services =>
        services.AddSingleton(_entered).AddControllers().AddApplicationPart(typeof(WaitingController).Assembly));

    [TearDown]
    public async Task DisposeSite() => await _site.DisposeAsync();

    [Test]
    public async Task A_waiting_request_gets_503_with_retry_after(
        [Values("/route", "/delegate", "/linked", "/filtered", "/group/inner/route", "/group/twice", "/controller/wait")] string path)
    {
        App.MapGet("/route", WaitAsync).EndWaitsOnShutdown();
        App.MapGet("/delegate", context => WaitAsync(context.RequestAborted)).EndWaitsOnShutdown();
        App.MapGet("/filtered", WaitAsync).EndWaitsOnShutdown().AddEndpointFilter((call, next) => next(call));
        App.MapGet("/linked", async (CancellationToken token) =>
        {
            using var linked = CancellationTokenSource.CreateLinkedTokenSource(token);
            await WaitAsync(linked.Token);
        }).EndWaitsOnShutdown();
        var group = App.MapGroup("/group").EndWaitsOnShutdown();
        group.MapGroup("/inner").MapGet("/route", WaitAsync);
        group.MapGet("/twice", WaitAsync).EndWaitsOnShutdown().EndWaitsOnShutdown();
        App.MapControllers().EndWaitsOnShutdown();
        var request = await EnterAsync(path);

        await App.StopAsync().Soon();

        using var response = await request;
        response.StatusCode.Should().Be(HttpStatusCode.ServiceUnavailable);
        response.Headers.RetryAfter.Delta.Should().Be(TimeSpan.FromSeconds(1));
    }

    [Test]
    public async Task Other_endpoints_drain()
    {
        var finish = new Trigger();
        App.MapGet("/marked", WaitAsync).EndWaitsOnShutdown();
        App.MapGet("/", async (CancellationToken token) =>
        {
            _entered.Set();
            await finish.WaitAsync(token);
            return "done";
        });
        var request = await EnterAsync();

        App.Lifetime.StopApplication();
        finish.Set();

        (await (await request).Content.ReadAsStringAsync().Soon()).Should().Be("done");
    }

    [Test]
    public async Task A_request_that_arrives_after_stopping_began_does_not_wait()
    {
        App.MapGet("/", WaitAsync).EndWaitsOnShutdown();
        await _site.StartAsync();
        App.Lifetime.StopApplication();

        (await _site.GetAsync()).StatusCode.Should().Be(HttpStatusCode.ServiceUnavailable);
    }

    [Test]
    public async Task A_handler_that_has_its_answer_sends_all_of_it([Values("/route", "/delegate", "/controller/numbers")] string path)
    {
        App.MapGet("/route", () => WaitingController.Numbers).EndWaitsOnShutdown();
        App.MapGet("/delegate", context => context.Response.WriteAsJsonAsync(WaitingController.Numbers)).EndWaitsOnShutdown();
        App.MapControllers().EndWaitsOnShutdown();
        await _site.StartAsync();
        App.Lifetime.StopApplication();

        (await _site.Http.GetFromJsonAsync<int[]>(path).Soon()).Should().Equal(WaitingController.Numbers);
    }

    [Test]
    public async Task A_handler_that_answers_long_after_stopping_began_sends_all_of_it()
    {
        App.MapGet("/", () =>
        {
            App.Lifetime.StopApplication();
            _site.Clock.Advance(TimeSpan.FromSeconds(20));
            return WaitingController.Numbers;
        }).EndWaitsOnShutdown();
        await _site.StartAsync();

        (await _site.Http.GetFromJsonAsync<int[]>("/").Soon()).Should().Equal(WaitingController.Numbers);
    }

    [Test]
    public async Task A_file_or_bytes_are_sent_whole([Values("/file", "/bytes")] string path)
    {
        var file = typeof(Trigger).Assembly.Location;
        var bytes = await File.ReadAllBytesAsync(file);
        var group = App.MapGroup("").EndWaitsOnShutdown();
        group.MapGet("/file", () => Results.File(file));
        group.MapGet("/bytes", () => Results.Bytes(bytes));
        await _site.StartAsync();
        App.Lifetime.StopApplication();

        (await _site.Http.GetByteArrayAsync(path).Soon()).SequenceEqual(bytes).Should().BeTrue();
    }

    [Test]
    public async Task A_download_from_a_stream_fails_and_does_not_pass_for_whole()
    {
        App.MapGet("/", () => Results.Stream(new MemoryStream(new byte[100]))).EndWaitsOnShutdown();
        await _site.StartAsync();
        App.Lifetime.StopApplication();

        await Throws<HttpRequestException>(_site.Http.GetByteArrayAsync("/"));
    }

    [Test]
    public async Task A_started_stream_ends_cleanly([Values("/parameter", "/context")] string path)
    {
        var status = new Watched<string>("open");
        App.MapGet("/parameter", (CancellationToken token) => TypedResults.ServerSentEvents(status.WatchAsync(token))).EndWaitsOnShutdown();
        App.MapGet("/context", () => TypedResults.ServerSentEvents(status.WatchAsync().Select(text => new SseItem<string>(text)))).EndWaitsOnShutdown();
        await _site.StartAsync();
        using var response = await _site.GetAsync(path);

        await App.StopAsync().Soon();

        (await response.Content.ReadAsStringAsync().Soon()).Should().Be("data: open\n\n");
    }

    [Test]
    public async Task A_body_that_is_shorter_than_its_length_is_aborted()
    {
        App.MapGet("/", async context =>
        {
            context.Response.ContentLength = 10;
            await context.Response.WriteAsync("half");
            await WaitAsync(context.RequestAborted);
        }).EndWaitsOnShutdown();
        await _site.StartAsync();
        using var response = await _site.GetAsync();

        await App.StopAsync().Soon();

        await Throws<HttpRequestException>(response.Content.ReadAsStringAsync());
    }

    [Test]
    public async Task The_503_drops_the_handlers_headers_and_keeps_those_of_middleware()
    {
        App.Use((context, next) =>
        {
            context.Response.Headers["X-Outer"] = "kept";
            return next(context);
        });
        App.MapGet("/", context =>
        {
            (context.Response.ContentLength, context.Response.Headers.CacheControl) = (10, "max-age=600");
            return WaitAsync(context.RequestAborted);
        }).EndWaitsOnShutdown();
        var request = await EnterAsync();

        App.Lifetime.StopApplication();

        using var response = await request;
        (response.StatusCode, response.Headers.CacheControl, response.Content.Headers.ContentLength).Should().Be((HttpStatusCode.ServiceUnavailable, null, 0));
        response.Headers.GetValues("X-Outer").Should().Equal("kept");
    }

    [Test]
    public async Task A_client_that_hangs_up_cancels_the_wait_and_logs_no_error()
    {
        var ended = new Trigger();
        App.MapGet("/", (CancellationToken token) =>
        {
            token.Register(() => ended.Set());
            return WaitAsync(token);
        }).EndWaitsOnShutdown();
        using var hangUp = new CancellationTokenSource();
        var request = await EnterAsync(token: hangUp.Token);

        await hangUp.CancelAsync();

        await Throws<OperationCanceledException>(request);
        await ended.WaitAsync().Soon();
    }

    [Test]
    public async Task Another_cancellation_is_still_an_error([Values] bool isStopping)
    {
        var error = new OperationCanceledException("not ours", isStopping ? new TimeoutException() : null, Cancelled);
        App.MapGet("/", _ => throw error).EndWaitsOnShutdown();
        await _site.StartAsync();
        if (isStopping)
        {
            App.Lifetime.StopApplication();
        }

        (await _site.GetAsync()).StatusCode.Should().Be(HttpStatusCode.InternalServerError);
        (await _site.TakeErrorAsync()).Exception.Should().BeSameAs(error);
    }

    [Test]
    public async Task A_request_that_has_ended_is_no_longer_linked_to_shutdown()
    {
        var (inner, outer, left) = (CancellationToken.None, CancellationToken.None, new Trigger());
        App.Use(async (context, next) =>
        {
            await next(context);
            outer = context.RequestAborted;
            left.Set();
        });
        App.MapGet("/", (CancellationToken token) => { inner = token; }).EndWaitsOnShutdown();
        await _site.StartAsync();
        await _site.GetAsync();
        await left.WaitAsync().Soon();

        App.Lifetime.StopApplication();

        inner.IsCancellationRequested.Should().BeFalse();
        outer.Should().NotBe(inner);
    }

    [Test]
    public async Task A_client_that_never_reads_holds_up_shutdown_for_five_seconds([Values] bool hasToken)
    {
        App.MapGet("/", async context =>
        {
            await context.Response.Body.FlushAsync();
            var write = context.Response.Body.WriteAsync(new byte[16 << 20], hasToken ? context.RequestAborted : default);
            _entered.Set();
            await write;
        }).EndWaitsOnShutdown();
        using var response = await await EnterAsync();

        var stopping = App.StopAsync();
        await _site.Clock.TimerSetAsync(TimeSpan.FromSeconds(5));
        _site.Clock.Advance(TimeSpan.FromSeconds(5));

        await stopping.Soon();
        await Throws<HttpRequestException>(response.Content.ReadAsByteArrayAsync());
    }

    [Test]
    public async Task A_web_socket_can_say_goodbye()
    {
        App.UseWebSockets();
        App.Map("/", async context =>
        {
            using var socket = await context.WebSockets.AcceptWebSocketAsync();
            try
            {
                await WaitAsync(context.RequestAborted);
            }
            finally
            {
                await socket.CloseAsync(WebSocketCloseStatus.EndpointUnavailable, null, CancellationToken.None);
            }
        }).EndWaitsOnShutdown();
        await _site.StartAsync();
        using var client = new ClientWebSocket { Options = { HttpVersion = _site.Http.DefaultRequestVersion, HttpVersionPolicy = _site.Http.DefaultVersionPolicy } };
        await client.ConnectAsync(new UriBuilder(_site.Http.BaseAddress) { Scheme = "ws" }.Uri, _site.Http, default).Soon();

        var stopping = App.StopAsync();

        (await client.ReceiveAsync(new byte[1], default).Soon()).CloseStatus.Should().Be(WebSocketCloseStatus.EndpointUnavailable);
        await client.CloseAsync(WebSocketCloseStatus.NormalClosure, null, default).Soon();
        await stopping.Soon();
    }

    private Task WaitAsync(CancellationToken token)
    {
        _entered.Set();
        return new Trigger().WaitAsync(token).AsTask();
    }

    private async Task<Task<HttpResponseMessage>> EnterAsync(string path = "/", CancellationToken token = default)
    {
        await _site.StartAsync();
        var request = _site.GetAsync(path, token: token);
        await _entered.WaitAsync(CancellationToken.None).Soon();
        return request;
    }
}

public sealed class WaitingController(Trigger entered) : ControllerBase
{
    /// <summary>Enough that the serializer flushes many times.</summary>
    public static readonly int[] Numbers = [.. Enumerable.Range(0, 50_000)];

    [HttpGet("/controller/wait")]
    public async Task Wait(CancellationToken token)
    {
        entered.Set();
        await new Trigger().WaitAsync(token);
    }

    [HttpGet("/controller/numbers")]
    public IActionResult GetNumbers() => Ok(Numbers);
}
