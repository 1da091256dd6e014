using System.IO.Pipelines;
using Microsoft.AspNetCore.Http.Features;

namespace Coordination.Async.AspNetCore;

/// <summary>A response body whose writes outlast the request token at shutdown.</summary>
/// <remarks>
/// The framework writes a handler's result with the request token, and hides the cancellation. Without this, a handler that got its
/// answer just as the host began to stop would send a 200 with only part of its body.
/// </remarks>
internal sealed class GracefulBody(IHttpResponseBodyFeature inner, RequestTokens tokens) : IHttpResponseBodyFeature
{
    public Stream Stream => field ??= new BodyStream(inner.Stream, tokens);

    public PipeWriter Writer => field ??= new BodyWriter(inner.Writer, tokens);

    public void DisableBuffering() => inner.DisableBuffering();

    public Task StartAsync(CancellationToken cancellationToken = default) => inner.StartAsync(tokens.ForWrite(cancellationToken));

    // With no token, the server's own implementation would use the request token.
    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        inner.SendFileAsync(path, offset, count, tokens.ForWrite(cancellationToken.CanBeCanceled ? cancellationToken : tokens.Waits));

    public Task CompleteAsync() => inner.CompleteAsync();

    private sealed class BodyWriter(PipeWriter inner, RequestTokens tokens) : PipeWriter
    {
        public override bool CanGetUnflushedBytes => inner.CanGetUnflushedBytes;

        public override long UnflushedBytes => inner.UnflushedBytes;

        public override Memory<byte> GetMemory(int sizeHint = 0) => inner.GetMemory(sizeHint);

        public override Span<byte> GetSpan(int sizeHint = 0) => inner.GetSpan(sizeHint);

        public override void Advance(int bytes) => inner.Advance(bytes);

        public override ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default) => inner.FlushAsync(tokens.ForWrite(cancellationToken));

        public override ValueTask<FlushResult> WriteAsync(ReadOnlyMemory<byte> source, CancellationToken cancellationToken = default) =>
            inner.WriteAsync(source, tokens.ForWrite(cancellationToken));

        public override void CancelPendingFlush() => inner.CancelPendingFlush();

        public override void Complete(Exception? exception = null) => inner.Complete(exception);

        public override ValueTask CompleteAsync(Exception? exception = null) => inner.CompleteAsync(exception);
    }

    private sealed class BodyStream(Stream inner, RequestTokens tokens) : Stream
    {
        public override bool CanRead => inner.CanRead;

        public override bool CanSeek => inner.CanSeek;

        public override bool CanWrite => inner.CanWrite;

        public override long Length => inner.Length;

        public override long Position
        {
            get => inner.Position;
            set => inner.Position = value;
        }

        public override int Read(byte[] buffer, int offset, int count) => inner.Read(buffer, offset, count);

        public override long Seek(long offset, SeekOrigin origin) => inner.Seek(offset, origin);

        public override void SetLength(long value) => inner.SetLength(value);

        public override void Flush() => inner.Flush();

        public override Task FlushAsync(CancellationToken cancellationToken) => inner.FlushAsync(tokens.ForWrite(cancellationToken));

        public override void Write(byte[] buffer, int offset, int count) => inner.Write(buffer, offset, count);

        public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
            inner.WriteAsync(buffer, offset, count, tokens.ForWrite(cancellationToken));

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default) =>
            inner.WriteAsync(buffer, tokens.ForWrite(cancellationToken));

        public override IAsyncResult BeginWrite(byte[] buffer, int offset, int count, AsyncCallback? callback, object? state) =>
            inner.BeginWrite(buffer, offset, count, callback, state);

        public override void EndWrite(IAsyncResult asyncResult) => inner.EndWrite(asyncResult);
    }
}
