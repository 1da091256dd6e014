namespace Coordination.Async.Rpc;

/// <summary>A call's messages, with their types.</summary>
internal sealed class ClientCall<TRequest, TResponse>(Opener open, Method<TRequest, TResponse> method, ByteString? first, CallOptions options, RpcOptions limits)
    : ClientCall(open, method, first, options, limits), IAsyncStreamReader<TResponse>, IClientStreamWriter<TRequest>
{
    private bool _hasCompleted;

    public TResponse Current { get; private set; } = default!;

    public WriteOptions? WriteOptions { get; set; }

    public async Task<bool> MoveNext(CancellationToken cancellationToken)
    {
        using var cancellation = CancelOn(cancellationToken);
        var message = await ReadAsync().ConfigureAwait(false);
        Current = message is null ? default! : Deserialize(message);
        return message is not null;
    }

    public Task<TResponse> ReadSingleAsync()
    {
        var response = ReadSingleCoreAsync();
        Response = response;
        return response;
    }

    public Task WriteAsync(TRequest message) => WriteAsync(message, CancellationToken.None);

    public Task WriteAsync(TRequest message, CancellationToken cancellationToken) => _hasCompleted
        ? throw new InvalidOperationException("The request stream has been completed, and takes no more messages.")
        : SendAsync(Packets.Data(method.RequestMarshaller.Write(message)), cancellationToken);

    /// <summary>If the call has ended, its responses say how.</summary>
    public async Task CompleteAsync()
    {
        (var hadCompleted, _hasCompleted) = (_hasCompleted, true);
        await (hadCompleted ? Task.CompletedTask : SendAsync(Packets.Data(null, isLast: true), CancellationToken.None)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<TResponse> ReadSingleCoreAsync()
    {
        var message = await ReadAsync().ConfigureAwait(false);
        return message is not null && await ReadAsync().ConfigureAwait(false) is null
            ? Deserialize(message)
            : throw Fail(Errors.Protocol("expected exactly one response"));
    }

    private TResponse Deserialize(ByteString message)
    {
        try
        {
            return method.ResponseMarshaller.Read(message);
        }
        catch (RpcException error)
        {
            throw Fail(error);
        }
    }
}
