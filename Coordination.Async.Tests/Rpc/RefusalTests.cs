using Grpc.Core;
using RpcSample;

namespace Coordination.Async.Tests;

public sealed class RefusalTests : RpcFixture
{
    [Test]
    public async Task A_refused_calls_bytes_are_given_back_before_anyone_hears_of_the_refusal()
    {
        Limits = new() { MaxBufferedBytes = 500_000 };
        var (client, refused, release) = (Connect(), new Trigger(), new Trigger());
        OnBidi = (_, _, context) =>
        {
            context.CancellationToken.Register(refused.Set);
            return release.Ready();
        };
        using var call = client.EchoBidiStream();
        var write = call.RequestStream.WriteAsync(new EchoMsg { Body = new string('x', 600_000) });
        await refused.WaitAsync().Soon();

        var next = client.EchoAsync(new EchoMsg { Body = new string('x', 200_000) }).ResponseAsync;
        await Task.WhenAny(next).Soon();
        release.Set();

        (await next).Body.Should().HaveLength(200_000);
        (await Fails(call.ResponseStream.MoveNext())).Detail.Should().Contain("MaxBufferedBytes is 500000");
        await Task.WhenAny(write).Soon();
    }
}
