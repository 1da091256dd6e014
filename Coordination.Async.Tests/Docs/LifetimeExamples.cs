using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Coordination.Async.Tests;

/// <inheritdoc cref="WaitingExamples"/>
public sealed class LifetimeExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;

    [Test]
    public async Task Each_device_is_polled()
    {
        await using var pollers = new Keyed<string, Device>(
            create: id => new Device(id),
            run: (id, device, token) => device.PollAsync(token),
            new() { Retry = _ => Backoff.Exponential(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1)) });

        pollers.Start(token);
        pollers.SyncKeys(["door", "window"]);

        foreach (var poller in pollers.Snapshot())
        {
            await poller.Value.Polled.WaitAsync(token);
        }

        pollers.GetKeys().Should().Equal("door", "window");
    }

    [Test]
    public async Task References_share_a_feed()
    {
        await using var feeds = new KeyedRefCount<string, Device>(id => new Device(id), (id, device, token) => device.PollAsync(token));
        feeds.Start(token);

        using var first = feeds.AddRef("door");
        using var second = feeds.AddRef("door");    // the same value, and the same run

        await first.Value.Polled.WaitAsync(token);
        second.Value.Should().BeSameAs(first.Value);
    }

    [Test]
    public async Task A_connection_is_shared_and_replaced_when_it_drops()
    {
        await using var connection = new RefCount<Connection>(async context =>
        {
            var opened = await Connection.OpenAsync(context.CancellationToken);
            opened.Dropped += context.Invalidate;
            return opened;
        });

        using (var lease = await connection.AcquireAsync(token))
        {
            await lease.Value.SendAsync("hello", token);
        }

        await using var session = new RefCount<Session>(async context => new Session(await context.UseAsync(connection)));

        await session.AccessAsync((value, invalidated) => value.Connection.SendAsync("ping", invalidated), token);

        using var current = await connection.AcquireAsync(token);
        current.Value.Drop();
        connection.State.Value.HasValue.Should().BeFalse();
    }

    [Test]
    public async Task Tenants_run_in_the_host()
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddSingleton(new CondQueue<Tenant>()).AddScoped<Importer>().Configure<TenantOptions>(options => options.Ids.Add("acme"));

        builder.Services
            .AddKeyedRoutines<string, Tenant>(
                create: (services, id) => new Tenant(id),
                run: (scope, id, tenant, token) => scope.GetRequiredService<Importer>().RunAsync(tenant, token),
                configure: options => options.Retry = _ => Backoff.Exponential(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(5)))
            .FollowOptions<TenantOptions>(options => options.Ids);

        builder.Services.AddHealthChecks().AddRoutinesCheck<string, Tenant>("tenants");

        using var host = builder.Build();
        await host.StartAsync(token);
        (await host.Services.GetRequiredService<CondQueue<Tenant>>().TakeAsync(token)).Id.Should().Be("acme");
    }

    private sealed record Device(string Id)
    {
        public Trigger Polled { get; } = new();

        public Task PollAsync(CancellationToken token)
        {
            Polled.Set();
            return Task.Delay(Timeout.Infinite, token);
        }
    }

    private sealed class Connection
    {
        private readonly CondQueue<string> _sent = new();

        public event Action Dropped;

        public static Task<Connection> OpenAsync(CancellationToken token) => Task.Run(() => new Connection(), token);

        public Task SendAsync(string message, CancellationToken token) => _sent.AddAsync(message, token).AsTask();

        public void Drop() => Dropped?.Invoke();
    }

    private sealed record Session(Connection Connection);

    private sealed record Tenant(string Id);

    private sealed class Importer(CondQueue<Tenant> imported)
    {
        public Task RunAsync(Tenant tenant, CancellationToken token) => imported.AddAsync(tenant, token).AsTask();
    }
}
