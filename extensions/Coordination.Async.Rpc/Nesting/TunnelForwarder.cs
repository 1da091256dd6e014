namespace Coordination.Async.Rpc;

/// <summary>Joins a caller's tunnel to one that goes onward. It ends when the onward call does, or when the caller's requests fail.</summary>
internal static class TunnelForwarder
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
        var (forwarding, answering) = (ForwardAsync(), AnswerAsync());
        var first = await Task.WhenAny(forwarding, answering).ConfigureAwait(false);
        var deciding = first.IsFaulted ? first : answering;
        await deciding.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stop.CancelAsync().ConfigureAwait(false);
        await Task.WhenAll(forwarding, answering).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await deciding.ConfigureAwait(false);

        async Task AnswerAsync()
        {
            while (await onward.ResponseStream.MoveNext(token).ConfigureAwait(false))
            {
                await responses.WriteAsync(onward.ResponseStream.Current, stop.Token).ConfigureAwait(false);
            }
        }

        // A failed write means that the onward call has ended, and its responses say how.
        async Task ForwardAsync()
        {
            var write = Tunnel.InitAsync(onward.RequestStream, componentId);
            await write.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            while (write.IsCompletedSuccessfully && await requests.MoveNext(stop.Token).ConfigureAwait(false))
            {
                await (write = onward.RequestStream.WriteAsync(requests.Current, CancellationToken.None)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }

            await onward.RequestStream.CompleteAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }
}
