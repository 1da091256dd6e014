// A few lines of each package, built outside the checkout by .ci/consume. It exits with 0 only if all are right.
using Coordination.Async;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Coordination.Async.Rpc;
using Coordination.Async.Testing;
using Grpc.Core;
using Microsoft.Extensions.DependencyInjection;

Simulation.Run(async sim => Check("Testing", !await new Trigger().TryWaitAsync(TimeSpan.FromHours(1))));

await using var memory = new ServiceCollection().AddCoordinator().BuildServiceProvider();
await using var redis = new ServiceCollection().AddCoordinator().AddRedisCoordinator(args[0]).BuildServiceProvider();
foreach (var (package, services) in new[] { ("Hosting", memory), ("Redis", redis) })
{
    var coordinator = services.GetRequiredService<Coordinator>();
    await using var lease = await coordinator.GetLock("consumer").LockAsync(TimeSpan.FromSeconds(30));
    Check(package, lease.FencingToken > 0 && coordinator is RedisCoordinator == (package == "Redis"));
}

var server = new RpcServer();
Door.BindService(server, new Porter(server));
await using var connection = RpcConnection.InMemory(server);
var inner = new Door.DoorClient(RpcStreams.CreateInvoker(new Door.DoorClient(connection.Invoker).Open, "any"));
Check("Rpc", (await inner.KnockAsync(new Word { Text = "hello" })).Text == "hello");

static void Check(string what, bool isRight) => Console.WriteLine(isRight ? $"ok    {what}" : throw new InvalidOperationException($"{what} is wrong."));

internal sealed class Porter(RpcServer inside) : Door.DoorBase
{
    public override Task<Word> Knock(Word request, ServerCallContext context) => Task.FromResult(request);

    public override Task Open(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
        RpcStreams.ServeAsync(requestStream, responseStream, context, _ => inside);
}
