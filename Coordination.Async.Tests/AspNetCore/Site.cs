using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests.AspNetCore;

/// <summary>An app on Kestrel, on loopback, with a client. Disposing it fails if the app has logged an error that the test did not take.</summary>
internal sealed class Site : IAsyncDisposable
{
    private readonly CondQueue<LogRecord> _errors = new();

    public Site(HttpProtocols protocol = HttpProtocols.Http1, Action<IServiceCollection> configure = null)
    {
        var builder = WebApplication.CreateSlimBuilder(new WebApplicationOptions { EnvironmentName = "Production" });
        builder.WebHost.ConfigureKestrel(kestrel =>
        {
            kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = protocol);

            // Kestrel's own limit follows real time.
            kestrel.Limits.MinResponseDataRate = null;
        });
        builder.Logging.ClearProviders().AddProvider(new QueueLogger(_errors)).SetMinimumLevel(LogLevel.Error);
        builder.Services.AddSingleton<TimeProvider>(Clock).Configure<Microsoft.Extensions.Hosting.HostOptions>(host => host.ShutdownTimeout = 2 * Deadline);
        configure?.Invoke(builder.Services);
        App = builder.Build();
        Http.DefaultRequestVersion = protocol == HttpProtocols.Http2 ? HttpVersion.Version20 : HttpVersion.Version11;
        Http.DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact;
    }

    public WebApplication App { get; }

    public HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false, MaxResponseDrainSize = 0 });

    public TellingClock Clock { get; } = new();

    public async Task StartAsync()
    {
        await App.StartAsync().Soon();
        Http.BaseAddress = new Uri(App.Urls.Single());
    }

    /// <summary>Ends when the headers have come.</summary>
    public Task<HttpResponseMessage> GetAsync(string path = "/", string lastId = null, CancellationToken token = default)
    {
        var request = new HttpRequestMessage(HttpMethod.Get, path) { Version = Http.DefaultRequestVersion, VersionPolicy = Http.DefaultVersionPolicy };
        if (lastId is not null)
        {
            request.Headers.TryAddWithoutValidation("Last-Event-ID", lastId);
        }

        return Http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, token).Soon();
    }

    /// <summary>Sends an HTTP/1.1 request and never reads.</summary>
    public async Task<Socket> ConnectDeafAsync()
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { ReceiveBufferSize = 4096 };
        await socket.ConnectAsync(IPAddress.Loopback, Http.BaseAddress.Port).Soon();
        await socket.SendAsync(Encoding.ASCII.GetBytes("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")).Soon();
        return socket;
    }

    public Task<LogRecord> TakeErrorAsync() => _errors.TakeAsync().Soon();

    public async ValueTask DisposeAsync()
    {
        Http.Dispose();
        await App.StopAsync().Soon();
        await App.DisposeAsync();
        _errors.TryTake(out var error).Should().BeFalse("the app should log no error, such as {0}", error);
    }
}

/// <summary>A fake clock that tells a test when a timer has been set.</summary>
internal sealed class TellingClock : FakeTimeProvider
{
    private readonly KeyedQueue<TimeSpan, bool> _timers = new();

    public Task TimerSetAsync(TimeSpan dueTime) => _timers.TakeAsync(dueTime).Soon();

    public void ForgetTimers() => _timers.Clear();

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = base.CreateTimer(callback, state, dueTime, period);
        _timers.Add(dueTime, true);
        return timer;
    }
}
