using System.Net.WebSockets;
using Grpc.Core;
using RpcSample;
using Samples;

try
{
    if (args.Contains("--call"))
    {
        return args is ["--call", var peer] && Uri.TryCreate(peer, UriKind.Absolute, out var address) && address.Scheme is "ws" or "wss"
            ? await CallAsync(address)
            : throw new UsageException("--call takes one address, such as ws://127.0.0.1:5000/starpc, and no other flags.");
    }

    var isDemo = args.Contains("--demo");
    await using var app = App.Create([.. args.Where(arg => arg != "--demo")], onFreePorts: isDemo);
    await app.ListenAsync();
    if (isDemo)
    {
        return await Demo.RunAsync(app);
    }

    await app.WaitForShutdownAsync();
    return 0;
}
catch (UsageException error)
{
    await Console.Error.WriteLineAsync(error.Message);
    return 2;
}

static async Task<int> CallAsync(Uri address)
{
    try
    {
        return await Demo.CallAsync(address);
    }
    catch (Exception error) when (error is WebSocketException or RpcException or OperationCanceledException)
    {
        var cause = error switch
        {
            RpcException call => call.Status.Detail,
            OperationCanceledException => "It did not answer in time",
            _ => error.GetBaseException().Message,
        };
        await Console.Error.WriteLineAsync($"Cannot call {address}: {cause.TrimEnd('.')}. Check the port and the path; this sample serves /starpc.");
        return 1;
    }
}
