using System.Buffers;
using System.Diagnostics;
using System.IO.Pipelines;

namespace Coordination.Async.Rpc;

/// <summary>The frames that a connection has yet to send. Those that gather during one write go out together in the next.</summary>
internal sealed class Outbox
{
    public const int LargestData = 64 * 1024;

    // Data waits above the first. Answers cannot, or two ends could wait for each other, so only a peer that asks for
    // them and never reads gets to the second.
    private const int Crowded = 512 * 1024;
    private const int Overflowing = 4 * 1024 * 1024;

    private readonly Pipe _pipe = new(new PipeOptions(pauseWriterThreshold: 0, minimumSegmentSize: LargestData, useSynchronizationContext: false));
    private readonly Lock _sync = new();

    // Guarded by _sync.
    private long _backlog;
    private long _framesSent;
    private bool _isClosed;

    public Outbox() => HasRoom.Set();

    public Trigger HasRoom { get; } = new();

    public long FramesSent => Interlocked.Read(ref _framesSent);

    public bool IsOverflowing => Interlocked.Read(ref _backlog) > Overflowing;

    /// <summary>False, and nothing is sent, if <paramref name="mayWait"/> and there is no room.</summary>
    public bool Send(Frame frame, ReadOnlySpan<byte> data = default, bool mayWait = false)
    {
        lock (_sync)
        {
            if (mayWait && !HasRoom.IsSet)
            {
                return false;
            }

            if (!_isClosed)
            {
                _framesSent++;
                frame.Write(_pipe.Writer.GetSpan(Frame.Size));
                _pipe.Writer.Advance(Frame.Size);
                _pipe.Writer.Write(data);
                Flush(_pipe.Writer);
                if ((_backlog += Frame.Size + data.Length) > Crowded)
                {
                    HasRoom.Reset();
                }
            }

            return true;
        }
    }

    /// <summary>Flushes a pipe that has no threshold, which therefore never has to wait.</summary>
    public static void Flush(PipeWriter writer)
    {
        var flush = writer.FlushAsync();
        _ = flush.IsCompleted ? flush.Result : throw new UnreachableException();
    }

    /// <summary>What has been sent so far still goes out.</summary>
    public void Close()
    {
        lock (_sync)
        {
            _isClosed = true;
            _pipe.Writer.Complete();
        }
    }

    public async Task CopyToAsync(Stream output, CancellationToken token)
    {
        for (var isLast = false; !isLast;)
        {
            var read = await _pipe.Reader.ReadAsync(token).ConfigureAwait(false);
            foreach (var segment in read.Buffer)
            {
                if (!segment.IsEmpty)
                {
                    await output.WriteAsync(segment, token).ConfigureAwait(false);
                }
            }

            await output.FlushAsync(token).ConfigureAwait(false);
            lock (_sync)
            {
                if ((_backlog -= read.Buffer.Length) <= Crowded && !HasRoom.IsSet)
                {
                    HasRoom.Set();
                }
            }

            isLast = read.IsCompleted;
            _pipe.Reader.AdvanceTo(read.Buffer.End);
        }

        await _pipe.Reader.CompleteAsync().ConfigureAwait(false);
    }
}
