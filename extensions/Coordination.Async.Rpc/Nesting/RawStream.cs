namespace Coordination.Async.Rpc;

/// <summary>A tunnel as plain bytes. A failed call shows as an <see cref="IOException"/>.</summary>
internal sealed class RawStream(Tunnel tunnel) : Stream
{
    private const int LargestChunk = 32 * 1024;

    private readonly Lazy<Task<RpcException?>> _closing = new(tunnel.CloseAsync);
    private ReadOnlyMemory<byte> _unread;
    private bool _hasThrown;

    public override bool CanRead => true;

    public override bool CanWrite => true;

    public override bool CanSeek => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        ObjectDisposedException.ThrowIf(_closing.IsValueCreated, this);
        try
        {
            while (_unread.IsEmpty && await tunnel.ReadAsync(cancellationToken).ConfigureAwait(false) is { } chunk)
            {
                _unread = chunk.Memory;
            }
        }
        catch (RpcException error)
        {
            throw Translate(error, cancellationToken);
        }

        var count = Math.Min(buffer.Length, _unread.Length);
        _unread[..count].CopyTo(buffer);
        _unread = _unread[count..];
        return count;
    }

    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        ObjectDisposedException.ThrowIf(_closing.IsValueCreated, this);
        try
        {
            for (; !buffer.IsEmpty; buffer = buffer[Math.Min(buffer.Length, LargestChunk)..])
            {
                await tunnel.WriteAsync(ByteString.CopyFrom(buffer.Span[..Math.Min(buffer.Length, LargestChunk)]), cancellationToken).ConfigureAwait(false);
            }
        }
        catch (RpcException error)
        {
            throw Translate(error, cancellationToken);
        }
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) => ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) => WriteAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override int Read(byte[] buffer, int offset, int count) => ReadAsync(buffer, offset, count, default).GetAwaiter().GetResult();

    public override void Write(byte[] buffer, int offset, int count) => WriteAsync(buffer, offset, count, default).GetAwaiter().GetResult();

    public override Task FlushAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public override void Flush()
    {
    }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override async ValueTask DisposeAsync()
    {
        var failure = await _closing.Value.ConfigureAwait(false);
        await base.DisposeAsync().ConfigureAwait(false);
        if (failure is not null && !_hasThrown)
        {
            // As with a file, this may be the only news that what was written did not arrive.
            throw Translate(failure, CancellationToken.None);
        }
    }

    protected override void Dispose(bool disposing)
    {
        _ = _closing.Value;
        base.Dispose(disposing);
    }

    private Exception Translate(RpcException error, CancellationToken token)
    {
        _hasThrown = true;
        return token.IsCancellationRequested ? new OperationCanceledException(token) : new IOException(error.Status.Detail, error);
    }
}
