// Compiled against the released packages by .ci/compatible, and run with today's assemblies. The argument is a Redis address.
using System.Text;
using Coordination.Async;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Coordination.Async.Rpc;
using Coordination.Async.Testing;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

var (now, patience) = (TimeSpan.Zero, TimeSpan.FromSeconds(60));

// The released assemblies have no strong name, and today's do.
var compiledAgainst = typeof(Program).Assembly.GetReferencedAssemblies().Where(name => name.Name.StartsWith("Coordination.Async")).ToList();
Check("compiled against the five released assemblies", compiledAgainst.Count == 5 && compiledAgainst.All(name => name.GetPublicKeyToken() is null or []));
Check("running with the new ones", compiledAgainst.All(name => System.Reflection.Assembly.Load(name).GetName().GetPublicKeyToken() is [_, ..]));

foreach (var part in new[] { Locks, Signals, Queues, State, Routines, Testing, Coordinators, Web })
{
    await part().WaitAsync(patience);
}

async Task Locks()
{
    var mutex = new AsyncLock(new PrimitiveOptions { Name = "mutex", TimeProvider = TimeProvider.System });
    var held = await mutex.LockAsync();
    var next = mutex.LockAsync(patience);
    Check("AsyncLock", mutex.WaiterCount == 1 && !mutex.TryLock(out _) && await mutex.TryLockAsync(now) is null);
    Check("CoordinationDiagnostics", CoordinationDiagnostics.Snapshot().Any(info => info is { Name: "mutex", Kind: "AsyncLock", WaiterCount: 1 }));
    held.Dispose();

    var condition = new AsyncCondition(mutex);
    using (var handle = await next)
    {
        var woken = condition.TryWaitAsync(handle, patience);
        condition.Signal();
        Check("AsyncCondition", await woken && !await condition.TryWaitUntilAsync(handle, () => false, now));
    }

    var shared = new AsyncReaderWriterLock();
    using (var upgradeable = await shared.UpgradeableReader.LockAsync())
    {
        (await shared.Reader.LockAsync()).Dispose();
        using var writing = await shared.UpgradeAsync(upgradeable);
        Check("AsyncReaderWriterLock", !shared.Reader.TryLock(out _) && !shared.Writer.TryLock(out _));
    }

    var accounts = new KeyedLock<string>(StringComparer.OrdinalIgnoreCase);
    using (await accounts.LockAsync("a"))
    {
        Check("KeyedLock", accounts.KeyCount == 1 && await Throws<TimeoutException>(accounts.LockAsync("A", now).AsTask()));
    }

    var permits = new AsyncSemaphore(3, 3);
    await permits.WaitAsync();
    using (await permits.LockManyAsync(2))
    {
        permits.Release();
        Check("AsyncSemaphore", permits.CurrentCount == 1 && permits.TryWait() && !await permits.TryWaitAsync(now));
    }
}

async Task Signals()
{
    var trigger = new Trigger();
    var ready = trigger.Ready();
    Check("cancellation", await Throws<OperationCanceledException>(trigger.WaitAsync(new CancellationToken(true)).AsTask()));
    trigger.Set();
    await ready;
    trigger.Reset();
    Check("Trigger", !trigger.IsSet);

    var turn = new AsyncAutoResetEvent();
    turn.Set();
    Check("AsyncAutoResetEvent", await turn.TryWaitAsync(now) && !await turn.TryWaitAsync(now));

    var countdown = new AsyncCountdownEvent(1);
    countdown.AddCount();
    var finished = countdown.TryWaitAsync(patience);
    countdown.Signal(2);
    Check("AsyncCountdownEvent", await finished && countdown.CurrentCount == 0);

    var barrier = new AsyncBarrier(2);
    var first = barrier.TrySignalAndWaitAsync(patience);
    await barrier.SignalAndWaitAsync();
    Check("AsyncBarrier", await first);
}

async Task Queues()
{
    var orders = new CondQueue<int>(new QueueOptions<int> { Capacity = 2, ItemLifetime = patience, OnDropped = _ => { } });
    orders.Add(20);
    await orders.AddAsync(150);
    Check("CondQueue", !orders.TryAdd(1) && await orders.AwaitMatchingItemAsync(100, (amount, least) => amount >= least) == 150);

    var replies = new KeyedQueue<string, int>();
    var reply = replies.TakeAsync("a");
    replies.Add("a", 7);
    Check("KeyedQueue", await reply == 7 && !(await replies.TryTakeAsync("a", now)).HasValue);

    var selector = new Selector<int>().OnSet(new Trigger(), () => -1).OnItem(replies, "a", item => item).OnItem(orders, item => item).Prioritized();
    Check("Selector", await selector.WaitAsync() == 20);

    orders.Add(3);
    orders.Complete();
    Check("completion", await orders.ReadAllAsync().ToArrayAsync() is [3] && await Throws<SourceCompletedException>(orders.TakeAsync().AsTask()));
}

async Task State()
{
    var watched = new Watched<int>(1);
    var change = watched.WaitForChangeAsync(watched.Current.Version);
    watched.Update(value => value + 1);
    Check("Watched", (await change).Value == 2 && !watched.Set(2) && await watched.WatchAsync().FirstAsync() == 2);

    var (broadcast, count) = (new Broadcast(), 0);
    var counted = broadcast.TryWaitAsync(_ => count == 1, patience);
    using (var guard = await broadcast.LockAsync())
    {
        count++;
        guard.Broadcast();
    }

    Check("Broadcast", await counted && await broadcast.WatchAsync(() => count).FirstAsync() == 1);

    var lazy = new AsyncLazy<int>(_ => Task.FromResult(5));
    Check("AsyncLazy", await lazy.GetValueAsync() == 5 && lazy.IsValueCreated);
}

async Task Routines()
{
    var (runs, exits) = (0, new CondQueue<ExitReason>());
    await using var keyed = new Keyed<string, int>(
        key => key.Length,
        (_, _, _) => ++runs == 1 ? throw new IOException() : Task.CompletedTask,
        new() { Retry = _ => new NoDelay(), OnExit = exit => exits.Add(exit.Reason) });
    keyed.SetKey("abc");
    keyed.Start();
    await exits.AwaitMatchingItemAsync(reason => reason == ExitReason.Succeeded);
    Check("Keyed", await exits.TakeAsync() == ExitReason.Failed && keyed.Snapshot() is [{ Key: "abc", Value: 3 }]);

    await using var counted = new KeyedRefCount<string, int>(key => key.Length, (_, _, _) => Task.CompletedTask);
    using var reference = counted.AddRef("ab");
    Check("KeyedRefCount", reference is { Value: 2, Existed: false });

    var released = new Trigger();
    await using var resource = new RefCount<string>(
        context =>
        {
            context.OnRelease(async () => released.Set());
            return Task.FromResult("open");
        },
        new RefCountOptions { Retry = Backoff.Exponential(patience, patience) });
    Check("RefCount", await resource.AccessAsync((value, _) => Task.FromResult(value)) == "open" && await released.TryWaitAsync(patience));
}

async Task Testing()
{
    var timeouts = 0;
    await Task.Run(() => Simulation.Explore(
        async sim =>
        {
            await sim.Spawn(() => sim.DelayAsync(TimeSpan.FromDays(1)));
            timeouts += await new Trigger().TryWaitAsync(TimeSpan.FromHours(1)) ? 0 : 1;
        },
        runs: 3));
    Check("Simulation", timeouts == 3 && await Throws<DeadlockException>(Task.Run(() => Simulation.Run(async _ => await new Trigger().WaitAsync()))));
}

async Task Coordinators()
{
    await using var memory = new ServiceCollection().AddCoordinator().BuildServiceProvider();
    await using var redis = new ServiceCollection().AddRedisCoordinator(args[0], options => options.KeyPrefix = $"released-{Guid.NewGuid():N}").BuildServiceProvider();
    foreach (var services in new[] { memory, redis })
    {
        var coordinator = services.GetRequiredService<Coordinator>();
        await using var lease = await coordinator.GetLock("lock").LockAsync();
        await coordinator.GetTrigger("trigger").SetAsync();
        await coordinator.GetValue<int>("value").SetAsync(1);
        await coordinator.GetQueue<string>("queue").AddAsync("key", "item");
        await using var delivery = await coordinator.GetQueue<string>("queue").TakeAsync("key");
        await delivery.CompleteAsync();
        Check(
            coordinator.GetType().Name,
            coordinator is RedisCoordinator == (services == redis) && lease.FencingToken > 0 && delivery.Item == "item"
                && await coordinator.GetTrigger("trigger").TryWaitAsync(patience) && await coordinator.GetValue<int>("value").UpdateAsync(value => value + 1) == 2);
    }
}

async Task Web()
{
    var text = Marshallers.Create(Encoding.UTF8.GetBytes, Encoding.UTF8.GetString);
    var packets = Marshallers.Create(Google.Protobuf.MessageExtensions.ToByteArray, RpcStreamPacket.Parser.ParseFrom);
    var echo = new Method<string, string>(MethodType.Unary, "Door", "Echo", text, text);
    var watch = new Method<string, string>(MethodType.ServerStreaming, "Door", "Watch", text, text);
    var open = new Method<RpcStreamPacket, RpcStreamPacket>(MethodType.DuplexStreaming, "Door", "Open", packets, packets);
    var (tenants, running) = (new Watched<string>("acme"), new Trigger());

    var server = new RpcServer(new RpcOptions { MaxStreams = 10 });
    server.AddMethod(echo, (request, _) => Task.FromResult(request));
    server.AddMethod(watch, (string _, IServerStreamWriter<string> responses, ServerCallContext context) => responses.WriteChangesAsync(tenants, name => name, context.CancellationToken));
    server.AddMethod(open, (IAsyncStreamReader<RpcStreamPacket> requests, IServerStreamWriter<RpcStreamPacket> responses, ServerCallContext context) => RpcStreams.ServeAsync(requests, responses, context, _ => server));

    var builder = WebApplication.CreateBuilder(["--urls", "http://127.0.0.1:0", "--Logging:LogLevel:Default=Warning"]);
    builder.Services.AddCallbackFailureLogging()
        .AddKeyedRoutines<string, int>((_, key) => key.Length, async (_, _, _, _) => running.Set())
        .Follow(_ => tenants, name => [name]);
    builder.Services.AddHealthChecks().AddRoutinesCheck<string, int>("routines").AddTriggerCheck("running", _ => running);
    await using var app = builder.Build();
    app.MapStarpc("/starpc", server);
    await app.StartAsync();
    await running.WaitAsync();
    Check("routines in the host", await app.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync() is { Status: HealthStatus.Healthy, Entries.Count: 2 });

    await using var connection = await RpcConnection.ConnectAsync(new Uri($"{app.Urls.First().Replace("http", "ws")}/starpc"));
    var inner = RpcStreams.CreateInvoker(options => connection.Invoker.AsyncDuplexStreamingCall(open, null, options), "any");
    using var changes = connection.Invoker.AsyncServerStreamingCall(watch, null, default, "");
    Check("Rpc", await inner.AsyncUnaryCall(echo, null, default, "hello") == "hello" && await changes.ResponseStream.MoveNext() && changes.ResponseStream.Current == "acme");
}

static async Task<bool> Throws<TException>(Task task)
    where TException : Exception
{
    try
    {
        await task;
        return false;
    }
    catch (TException)
    {
        return true;
    }
}

static void Check(string what, bool isRight) => Console.WriteLine(isRight ? $"ok    {what}" : throw new InvalidOperationException($"Wrong: {what}."));

internal sealed class NoDelay : Backoff
{
    public override TimeSpan? NextDelay(int failures, Exception error) => TimeSpan.Zero;
}
