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
    private readonly OpenLimit _openLimit;
    private readonly Acknowledger _acknowledger;
    private readonly KeepAlive? _keepAlive;

    // Guarded by _wires.
    private readonly Dictionary<uint, YamuxWire> _wires = [];
    private readonly UnclosedStreams _unclosed;
    private long _nextId;
    private Exception? _cause;
    private bool _isPeerLeaving;
    private volatile Drain? _drain;

    public Session(Transport transport, bool isDialler, RpcOptions options, Func<Wire, Budget, Task> serve)
    {
        (_serve, Options, Budget) = (serve, options, new Budget(options));
        (_ownParity, _nextId) = (isDialler ? 1u : 0u, isDialler ? 1 : 2);
        _unclosed = new UnclosedStreams(_wires, options.MaxStreams);
        (_openLimit, _acknowledger) = (new OpenLimit(Outbox, Clock), new Acknowledger(Clock));
        _keepAlive = transport.CanVanish && options.KeepAliveInterval != Timeout.InfiniteTimeSpan ? new KeepAlive(this) : null;
        Completion = Task.Run(() => RunAsync(transport));
    }

    public RpcOptions Options { get; }

    public TimeProvider Clock => Options.TimeProvider ?? TimeProvider.System;

    public Budget Budget { get; }

    public Outbox Outbox { get; } = new();

    /// <summary>Null until the server is stopping.</summary>
    public Drain? Drain => _drain;

    public Task Completion { get; }

    public ValueTask<Wire> OpenAsync(CancellationToken token) => _openLimit.TryTake() ? new(Open()) : WaitAndOpenAsync(token);

    public void Forget(YamuxWire wire, bool isReset)
    {
        lock (_wires)
        {
            _wires.Remove(wire.Id);
            if (isReset)
            {
                OnClosed(wire.Id);
            }
        }

        if (wire is { IsCaller: true, IsAcknowledged: false })
        {
            _openLimit.Remove(wire.Id);
        }
    }

    /// <summary>Refuses new calls, lets those finish that will, and then ends the session. Call it once.</summary>
    public async Task DrainAsync(TimeSpan timeout)
    {
        Drain drain;
        lock (_wires)
        {
            _drain = drain = new Drain([.. _wires.Values.Where(wire => !wire.IsCaller)], _unclosed.Ids);
        }

        using var stop = new CancellationTokenSource(timeout.TotalMilliseconds > int.MaxValue ? Timeout.InfiniteTimeSpan : timeout, Clock);
        await Task.WhenAny(drain.RunAsync(Clock, stop.Token), _ending.Ready()).ConfigureAwait(false);
        End(Errors.Stopping());
        await stop.CancelAsync().ConfigureAwait(false);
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
        _openLimit.Close();
        _ending.Set();
    }

    private async ValueTask<Wire> WaitAndOpenAsync(CancellationToken token)
    {
        await _openLimit.WaitAsync(token).ConfigureAwait(false);
        return Open();
    }

    /// <summary>The caller has a place in the <see cref="OpenLimit"/>.</summary>
    private YamuxWire Open()
    {
        YamuxWire? wire = null;
        lock (_wires)
        {
            if (_cause is null && !_isPeerLeaving && _nextId <= uint.MaxValue)
            {
                _wires[(uint)_nextId] = wire = new YamuxWire(this, (uint)_nextId, Marks.Open);
                _nextId += 2;
            }
        }

        if (wire is null)
        {
            _openLimit.GiveBack();
            throw Errors.Of(StatusCode.Unavailable, "the connection is closed, or takes no more calls", _cause);
        }

        _openLimit.Add(wire.Id);
        return wire;
    }

    private async Task RunAsync(Transport transport)
    {
        using var stop = new CancellationTokenSource();
        var (writing, reading) = (EndAfterAsync(Outbox.CopyToAsync(transport.Output, stop.Token)), EndAfterAsync(ReadAsync(transport.Input, stop.Token)));
        await _ending.WaitAsync().ConfigureAwait(false);
        _keepAlive?.Dispose();
        _acknowledger.Dispose();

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
            _keepAlive?.OnHeard();
            var buffer = read.Buffer;
            while (Frame.TryRead(ref buffer, out var frame, out var data))
            {
                Receive(frame, data);
            }

            _keepAlive?.Reassure();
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
            if (frame.Marks.HasFlag(Marks.Open))
            {
                Outbox.Send(frame with { Marks = Marks.Acknowledge });
            }
            else if (frame.Length == OpenLimit.PingValue)
            {
                _openLimit.OnPingAnswered();
            }
        }
        else if (frame.Type == FrameType.GoAway)
        {
            lock (_wires)
            {
                _isPeerLeaving = frame.Length == 0 ? true : throw new IOException($"The peer ended the connection with yamux error {frame.Length}.");
            }

            _openLimit.Close();
        }
        else
        {
            ReceiveForStream(frame, data);
        }
    }

    private void ReceiveForStream(Frame frame, in ReadOnlySequence<byte> data)
    {
        var wire = frame.Marks.HasFlag(Marks.Open) ? Accept(frame) : Find(frame);
        if (frame.Marks.HasFlag(Marks.Acknowledge))
        {
            _openLimit.OnAcknowledged(frame);
            wire?.IsAcknowledged = true;
        }

        if (wire is not null)
        {
            wire.Receive(frame, data);
        }
        else if (!data.IsEmpty)
        {
            // Its call has ended here. The peer may not know that yet, and must not get stuck on its window.
            Outbox.Send(new Frame(FrameType.WindowUpdate, Marks.None, frame.StreamId, frame.Length));
        }

        if (frame.EndsStream && wire is { IsCaller: true, IsAcknowledged: false })
        {
            // A stream that was rejected is never acknowledged, and its call may not be reading.
            _openLimit.Remove(frame.StreamId);
        }
    }

    private YamuxWire? Find(Frame frame)
    {
        lock (_wires)
        {
            if (frame.EndsStream)
            {
                OnClosed(frame.StreamId);
            }

            return _wires.GetValueOrDefault(frame.StreamId);
        }
    }

    /// <summary>The caller holds the lock.</summary>
    private void OnClosed(uint id)
    {
        _unclosed.Remove(id);
        _drain?.OnClosed(id);
    }

    private YamuxWire? Accept(Frame frame)
    {
        var id = frame.StreamId;
        YamuxWire wire;
        lock (_wires)
        {
            if (id % 2 == _ownParity || _wires.ContainsKey(id))
            {
                throw new InvalidDataException("The peer opened a stream with an id that is not its to use. One end must dial, and the other accept.");
            }

            // Handlers count until they have returned, so resetting streams does not get a peer more of them.
            if (_cause is not null || _drain is not null || _serving.CurrentCount >= Options.MaxStreams)
            {
                Refuse(id, _cause is not null ? Errors.Closed() : _drain is not null ? Errors.Stopping() : Errors.Limit("too many open calls", nameof(Options.MaxStreams), Options.MaxStreams));
                return null;
            }

            _serving.AddCount();
            _wires[id] = wire = new YamuxWire(this, id, Marks.Acknowledge);
            if (!frame.EndsStream)
            {
                _unclosed.Add(id);
            }
        }

        _acknowledger.Add(wire);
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
