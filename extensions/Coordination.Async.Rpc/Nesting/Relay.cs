namespace Coordination.Async.Rpc;

/// <summary>Joins a caller's tunnel to one that goes onward. It ends when the onward call does, and as that did.</summary>
internal static class Relay
{
    public static async Task RunAsync(
        IAsyncStreamReader<RpcStreamPacket> requests,
        IServerStreamWriter<RpcStreamPacket> responses,
        Func<CallOptions, AsyncDuplexStreamingCall<RpcStreamPacket, RpcStreamPacket>> open,
        string componentId,
        CancellationToken token)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token);
        using var onward = open(new CallOptions(cancellationToken: stop.Token));
        var forwarding = ForwardAsync();
        try
        {
            await CopyAsync(onward.ResponseStream, responses, token).ConfigureAwait(false);
        }
        finally
        {
            await stop.CancelAsync().ConfigureAwait(false);

            // Whatever stops the forwarding also ends one of the two calls, and shows above.
            await forwarding.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        async Task ForwardAsync()
        {
            await onward.RequestStream.WriteAsync(new RpcStreamPacket { Init = new RpcStreamInit { ComponentId = componentId } }, CancellationToken.None).ConfigureAwait(false);
            await CopyAsync(requests, onward.RequestStream, stop.Token).ConfigureAwait(false);
            await onward.RequestStream.CompleteAsync().ConfigureAwait(false);
        }
    }

    private static async Task CopyAsync(IAsyncStreamReader<RpcStreamPacket> from, IAsyncStreamWriter<RpcStreamPacket> to, CancellationToken token)
    {
        while (await from.MoveNext(token).ConfigureAwait(false))
        {
            await to.WriteAsync(from.Current, CancellationToken.None).ConfigureAwait(false);
        }
    }
}
