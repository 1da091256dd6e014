namespace Coordination.Async.Rpc;

/// <summary>A served call's messages, with their types.</summary>
internal sealed class ServerStreams<TRequest, TResponse>(ServerCall call, Method<TRequest, TResponse> method) : IAsyncStreamReader<TRequest>, IServerStreamWriter<TResponse>
{
    public TRequest Current { get; private set; } = default!;

    public WriteOptions? WriteOptions { get; set; }

    public async Task<bool> MoveNext(CancellationToken cancellationToken)
    {
        var request = await call.TakeAsync(cancellationToken).ConfigureAwait(false);
        Current = request is null ? default! : method.RequestMarshaller.Read(request);
        return request is not null;
    }

    public async Task<TRequest> ReadSingleAsync() => await MoveNext(CancellationToken.None).ConfigureAwait(false) ? Current : throw Errors.Protocol("expected a request");

    public Task WriteAsync(TResponse message) => WriteAsync(message, CancellationToken.None);

    public Task WriteAsync(TResponse message, CancellationToken cancellationToken) => call.WriteAsync(method.ResponseMarshaller.Write(message), cancellationToken);
}
