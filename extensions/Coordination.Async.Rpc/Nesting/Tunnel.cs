namespace Coordination.Async.Rpc;

/// <summary>Either end of a call that carries another: the handshake, and then chunks of data.</summary>
internal sealed class Tunnel(IAsyncStreamReader<RpcStreamPacket> reader, IAsyncStreamWriter<RpcStreamPacket> writer, IDisposable? call = null)
{
    public const string NoComponent = "no server for that component";

    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(5);

    public static async ValueTask<Tunnel> OpenAsync(
        Func<CallOptions, AsyncDuplexStreamingCall<RpcStreamPacket, RpcStreamPacket>> open, string componentId, bool waitForAck, CancellationToken token)
    {
        // The token is for the opening alone.
        var call = open(default);
        try
        {
            using var cancellation = token.Register(call.Dispose);
            await InitAsync(call.RequestStream, componentId).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (waitForAck)
            {
                Check((await call.ResponseStream.MoveNext(token).ConfigureAwait(false) ? call.ResponseStream.Current.Ack : null) ?? throw Errors.Protocol("expected an rpcstream ack"));
            }

            return new Tunnel(call.ResponseStream, call.RequestStream, call);
        }
        catch
        {
            call.Dispose();
            throw;
        }
    }

    /// <summary>The caller's first step. If it fails, the call has ended, and its responses say why.</summary>
    public static Task InitAsync(IAsyncStreamWriter<RpcStreamPacket> requests, string componentId) =>
        requests.WriteAsync(new RpcStreamPacket { Init = new RpcStreamInit { ComponentId = componentId } });

    /// <summary>The host's first step. Gives the component's id.</summary>
    public async Task<string> ReadInitAsync(CancellationToken token) =>
        ((await reader.MoveNext(token).ConfigureAwait(false) ? reader.Current.Init : null) ?? throw Errors.Protocol("expected an rpcstream init")).ComponentId;

    public Task AcknowledgeAsync(string error = "") => writer.WriteAsync(new RpcStreamPacket { Ack = new RpcAck { Error = error } });

    /// <summary>The code travels as a field that <see cref="RpcAck"/> does not know, and keeps.</summary>
    public Task RefuseAsync(RpcException error) => writer.WriteAsync(new RpcStreamPacket
    {
        Ack = RpcAck.Parser.ParseFrom(new CodedAck { Error = Errors.ForPeer(error), StatusCode = Errors.CodeForPeer(error) }.ToByteString()),
    });

    /// <summary>Null at the end. An ack that nobody waited for is checked here.</summary>
    public async ValueTask<ByteString?> ReadAsync(CancellationToken token)
    {
        while (await reader.MoveNext(token).ConfigureAwait(false))
        {
            if (reader.Current.HasData)
            {
                return reader.Current.Data;
            }

            Check(reader.Current.Ack);
        }

        return null;
    }

    public Task WriteAsync(ByteString data, CancellationToken token) => writer.WriteAsync(new RpcStreamPacket { Data = data }, token);

    /// <summary>Ends the caller's call at once. The host's ends when its handler returns.</summary>
    public void Abort() => call?.Dispose();

    /// <summary>Lets the host read all that was written, and finish. Gives the host's failure, if it comes in time.</summary>
    public async Task<RpcException?> CloseAsync()
    {
        if (writer is not IClientStreamWriter<RpcStreamPacket> requests || call is null)
        {
            return null;
        }

        var drained = DrainAsync(requests);
        await ((Task)drained).WaitAsync(Linger).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var failure = drained.IsCompletedSuccessfully ? await drained.ConfigureAwait(false) : null;
        Abort();
        return failure;
    }

    private static void Check(RpcAck? ack)
    {
        if (ack is { Error.Length: > 0 })
        {
            throw ack.Error == NoComponent ? Errors.Of(StatusCode.NotFound, ack.Error) : Errors.FromPeer(ack.Error, CodedAck.Parser.ParseFrom(ack.ToByteString()).StatusCode);
        }
    }

    private async Task<RpcException?> DrainAsync(IClientStreamWriter<RpcStreamPacket> requests)
    {
        try
        {
            await requests.CompleteAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            while (await ReadAsync(CancellationToken.None).ConfigureAwait(false) is not null)
            {
                // Nobody wants it.
            }

            return null;
        }
        catch (Exception error)
        {
            // Anything else means that the caller is still reading or writing, and will hear of the end that way.
            return error as RpcException;
        }
    }
}
