using System.Buffers;
using System.IO.Pipelines;

namespace Coordination.Async.Rpc;

/// <summary>One yamux connection: reads its frames, hands them to their streams, and serves the streams that the peer opens.</summary>
internal sealed class Session
{
    private const uint ProtocolError = 1;
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1);

    private readonly Func<Wire, Budget, Task> _serve;
    private readonly uint _ownParity;
    private readonly Trigger _ending = new();
    private readonly AsyncCountdownEvent _serving = new();

    // Guarded by _wires.
    private readonly Dictionary<uint, YamuxWire> _wires = [];
    private long _nextId;
    private Exception? _cause;
    private bool _isPeerLeaving;

    public Session(Transport transport, bool isDialler, RpcOptions options, Func<Wire, Budget, Task> serve)
    {
        (_serve, Options, Budget) = (serve, options, new Budget(options.MaxBufferedBytes));
        (_ownParity, _nextId) = (isDialler ? 1u : 0u, isDialler ? 1 : 2);
        Completion = Task.Run(() => RunAsync(transport));
    }

    public RpcOptions Options { get; }

    public Budget Budget { get; }

    public Outbox Outbox { get; } = new();

    public Task Completion { get; }

    public Wire Open()
    {
        lock (_wires)
        {
            if (_cause is not null || _isPeerLeaving || _nextId > uint.MaxValue)
            {
                throw Errors.Of(StatusCode.Unavailable, "the connection is closed, or takes no more calls", _cause);
            }

            var id = (uint)_nextId;
            _nextId += 2;
            return _wires[id] = new YamuxWire(this, id, Marks.Open);
        }
    }

    public void Forget(uint id)
    {
        lock (_wires)
        {
            _wires.Remove(id);
        }
    }

    /// <summary>Fails every open call. Only the first cause counts.</summary>
    public void End(Exception cause)
    {
        YamuxWire[] wires;
        lock (_wires)
        {
            (wires, _cause) = (_cause is null ? [.. _wires.Values] : [], _cause ?? cause);
        }

        Array.ForEach(wires, wire => wire.Drop(cause));
        _ending.Set();
    }

    private async Task RunAsync(Transport transport)
    {
        using var stop = new CancellationTokenSource();
        var (writing, reading) = (EndAfterAsync(Outbox.CopyToAsync(transport.Output, stop.Token)), EndAfterAsync(ReadAsync(transport.Input, stop.Token)));
        await _ending.WaitAsync().ConfigureAwait(false);

        Outbox.Send(new Frame(FrameType.GoAway, Marks.None, 0, _cause is InvalidDataException ? ProtocolError : 0));
        Outbox.Close();
        stop.CancelAfter(Linger);
        await writing.WaitAsync(stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        // A stream may ignore its token, and may hang in its own disposal.
        await transport.CloseAsync(reading, stop.Token).WaitAsync(Linger).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stop.CancelAsync().ConfigureAwait(false);
        await Task.WhenAll(writing, reading).WaitAsync(Linger).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await _serving.WaitAsync().ConfigureAwait(false);
    }

    private async Task EndAfterAsync(Task loop)
    {
        try
        {
            await loop.ConfigureAwait(false);
            End(new EndOfStreamException("The peer closed the connection."));
        }
        catch (Exception error)
        {
            End(error);
        }
    }

    private async Task ReadAsync(Stream stream, CancellationToken token)
    {
        await Task.Yield();

        // Zero-byte reads would spare an idle connection its buffer, but not every stream supports them.
        var input = PipeReader.Create(stream, new(bufferSize: 32 * 1024, minimumReadSize: 8 * 1024, leaveOpen: true));
        for (var isLast = false; !isLast;)
        {
            var read = await input.ReadAsync(token).ConfigureAwait(false);
            var buffer = read.Buffer;
            while (Frame.TryRead(ref buffer, out var frame, out var data))
            {
                Receive(frame, data);
            }

            isLast = read.IsCompleted;
            input.AdvanceTo(buffer.Start, buffer.End);
            if (Outbox.IsOverflowing)
            {
                throw new InvalidDataException("The peer asks for answers, and does not read them.");
            }
        }

        await input.CompleteAsync().ConfigureAwait(false);
    }

    private void Receive(Frame frame, in ReadOnlySequence<byte> data)
    {
        if (frame.Type == FrameType.Ping)
        {
            _ = frame.Marks.HasFlag(Marks.Open) && Outbox.Send(frame with { Marks = Marks.Acknowledge });
        }
        else if (frame.Type == FrameType.GoAway)
        {
            lock (_wires)
            {
                _isPeerLeaving = frame.Length == 0 ? true : throw new IOException($"The peer ended the connection with yamux error {frame.Length}.");
            }
        }
        else if ((frame.Marks.HasFlag(Marks.Open) ? Accept(frame.StreamId) : Find(frame.StreamId)) is { } wire)
        {
            wire.Receive(frame, data);
        }
        else if (!data.IsEmpty)
        {
            // Its call has ended here. The peer may not know that yet, and must not get stuck on its window.
            Outbox.Send(new Frame(FrameType.WindowUpdate, Marks.None, frame.StreamId, frame.Length));
        }
    }

    private YamuxWire? Find(uint id)
    {
        lock (_wires)
        {
            return _wires.GetValueOrDefault(id);
        }
    }

    private YamuxWire? Accept(uint id)
    {
        YamuxWire wire;
        lock (_wires)
        {
            if (id % 2 == _ownParity || _wires.ContainsKey(id))
            {
                throw new InvalidDataException("The peer opened a stream with an id that is not its to use. One end must dial, and the other accept.");
            }

            // Handlers count until they have returned, so resetting streams does not get a peer more of them.
            if (_cause is not null || _serving.CurrentCount >= Options.MaxStreams)
            {
                Refuse(id, _cause is null ? Errors.Limit("too many open calls", nameof(Options.MaxStreams), Options.MaxStreams) : Errors.Closed());
                return null;
            }

            _serving.AddCount();
            _wires[id] = wire = new YamuxWire(this, id, Marks.Acknowledge);
        }

        ThreadPool.UnsafeQueueUserWorkItem(static call => _ = call.Session.ServeAsync(call.Wire), (Session: this, Wire: wire), preferLocal: true);
        return wire;
    }

    private void Refuse(uint id, RpcException refusal)
    {
        var packet = Packets.Failure(refusal);
        var frame = new byte[FramedWire.PrefixSize + packet.CalculateSize()];
        FramedWire.Encode(packet, frame);
        Outbox.Send(new Frame(FrameType.Data, Marks.Acknowledge, id, (uint)frame.Length), frame);
        Outbox.Send(new Frame(FrameType.WindowUpdate, Marks.Finish, id, 0));
    }

    private async Task ServeAsync(Wire wire)
    {
        await _serve(wire, Budget).ConfigureAwait(false);
        _serving.Signal();
    }
}
