// A few lines of each package, built outside the checkout by .ci/consume. It exits with 0 only if all are right.
using Coordination.Async;
using Coordination.Async.AspNetCore;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Redis;
using Coordination.Async.Rpc;
using Coordination.Async.Sqlite;
using Coordination.Async.Testing;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

Simulation.Run(async sim => Check("Testing", !await new Trigger().TryWaitAsync(TimeSpan.FromHours(1))));

await using var memory = new ServiceCollection().AddCoordinator().BuildServiceProvider();
await using var redis = new ServiceCollection().AddCoordinator().AddRedisCoordinator(args[0]).BuildServiceProvider();
await using var sqlite = new ServiceCollection().AddSqliteCoordinator("consumer.db").BuildServiceProvider();
await using var postgres = new ServiceCollection().AddPostgresCoordinator(args[1]).BuildServiceProvider();
foreach (var (package, services) in new[] { ("InMemory", memory), ("Redis", redis), ("Sqlite", sqlite), ("Postgres", postgres) })
{
    var coordinator = services.GetRequiredService<Coordinator>();
    await using var lease = await coordinator.GetLock("consumer").LockAsync(TimeSpan.FromSeconds(30));
    Check(package, lease.FencingToken > 0 && coordinator.GetType().Name == $"{package}Coordinator");
}

var server = new RpcServer();
Door.BindService(server, new Porter(server));
await using var connection = RpcConnection.InMemory(server);
var inner = new Door.DoorClient(RpcStreams.CreateInvoker(new Door.DoorClient(connection.Invoker).Open, "any"));
Check("Rpc", (await inner.KnockAsync(new Word { Text = "hello" })).Text == "hello");

var news = new Topic<string>(new() { Replay = 1 });
news.Publish("hello");
news.Complete();
await using var app = WebApplication.Create(["--urls", "http://127.0.0.1:0", "--Logging:LogLevel:Default=Warning"]);
app.MapGet("/news", () => news.ToServerSentEvents()).EndWaitsOnShutdown();
await app.StartAsync();
using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
Check("AspNetCore", (await http.GetStringAsync($"{app.Urls.First()}/news")).Contains("data: hello\nid: 1\n"));

static void Check(string what, bool isRight) => Console.WriteLine(isRight ? $"ok    {what}" : throw new InvalidOperationException($"{what} is wrong."));

internal sealed class Porter(RpcServer inside) : Door.DoorBase
{
    public override Task<Word> Knock(Word request, ServerCallContext context) => Task.FromResult(request);

    public override Task Open(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
        RpcStreams.ServeAsync(requestStream, responseStream, context, _ => inside);
}
