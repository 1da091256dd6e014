using System.Buffers;
using System.IO.Pipelines;

namespace Coordination.Async.Rpc;

/// <summary>One call's stream on a <see cref="Session"/>, with a window for each direction.</summary>
internal sealed class YamuxWire : FramedWire
{
    // How long a response waits for window from a caller that has closed its side. One that has gone never grants any.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    // The window holds the sender back, so the session never waits for a reader.
    private static readonly PipeOptions Unbounded = new(pauseWriterThreshold: 0, useSynchronizationContext: false);

    private readonly Session _session;
    private readonly uint _id;
    private readonly bool _isCaller;
    private readonly PipeWriter _arrivals;
    private readonly Lock _sync = new();
    private volatile bool _mayFinish;

    // The room for the packet that is being read, if that is larger than the window. Only the reader and the closing touch it, in turn.
    private Budget.Reservation? _reservation;

    // Guarded by _sync. The first three count bytes from the start of the incoming stream.
    private long _consumed;
    private long _received;
    private long _granted = Frame.Window;
    private bool _hasInputEnded;
    private bool _isStreaming;
    private bool _isReset;
    private CancelScanner _scanner;
    private long _sendWindow = Frame.Window;
    private AsyncAutoResetEvent? _windowGrew;

    // Rides on the first frame that goes out.
    private volatile Marks _greeting;

    public YamuxWire(Session session, uint id, Marks greeting)
        : this(new Pipe(Unbounded), session) => (_id, _greeting, _isCaller) = (id, greeting, greeting == Marks.Open);

    private YamuxWire(Pipe pipe, Session session)
        : base(pipe.Reader, session.Options) => (_session, _arrivals) = (session, pipe.Writer);

    public uint Id => _id;

    public bool IsCaller => _isCaller;

    /// <summary>Set once the peer has acknowledged this end's call, which spares later frames a look in the <see cref="OpenLimit"/>.</summary>
    public bool IsAcknowledged { get; set; }

    /// <summary>Whether the call will end by itself, or its start is still arriving.</summary>
    public bool MayFinish
    {
        get
        {
            lock (_sync)
            {
                return !_isStreaming || _mayFinish;
            }
        }
    }

    public bool OwesAcknowledgement => _greeting == Marks.Acknowledge;

    public override bool SeesCancelOnArrival => true;

    /// <summary>How many bytes have arrived, and whether the peer has used up its window.</summary>
    public (long Received, bool IsHeldBack) Arrivals
    {
        get
        {
            lock (_sync)
            {
                return (_received, _received == _granted);
            }
        }
    }

    /// <summary>Runs on the session's reader, and never waits.</summary>
    public void Receive(Frame frame, in ReadOnlySequence<byte> data)
    {
        // Go cancels a call with a FIN of its own. A FIN on the last data is a half-close.
        var isClosedByCaller = !_isCaller && frame.Marks.HasFlag(Marks.Finish) && data.IsEmpty;
        if (isClosedByCaller)
        {
            OnPeerClosed();
        }

        var isCancelled = false;
        lock (_sync)
        {
            if (frame.Type == FrameType.WindowUpdate)
            {
                _sendWindow += frame.Length;
                _windowGrew?.Set();
            }
            else if (!_hasInputEnded)
            {
                isCancelled = Accept(data);
            }

            if (frame.Marks.HasFlag(Marks.Finish))
            {
                EndInput();
                _windowGrew?.Set();
            }
        }

        if (frame.Marks.HasFlag(Marks.Reset))
        {
            Drop(new IOException("The peer reset the stream."));
        }
        else if (isCancelled || (_isCaller && frame.Marks.HasFlag(Marks.Finish)))
        {
            // The peer has ended the call, and would throw away whatever is still sent.
            Break();
        }
    }

    public void Drop(Exception cause)
    {
        Break(cause);
        lock (_sync)
        {
            EndInput();
        }
    }

    /// <summary>Ends the call, and tells the peer now, without waiting for the handler to return.</summary>
    public void Reset(Exception cause)
    {
        lock (_sync)
        {
            Send(Marks.Reset, 0);
            _isReset = true;
        }

        Drop(cause);
    }

    /// <summary>Sends the ACK, unless another frame has carried it.</summary>
    public void Acknowledge()
    {
        lock (_sync)
        {
            if (OwesAcknowledgement)
            {
                Send(Marks.None, 0);
            }
        }
    }

    public override void OnStreamStarted()
    {
        lock (_sync)
        {
            _isStreaming = true;
        }

        _session.Drain?.Review(this);
    }

    public override void LetFinish() => _mayFinish = true;

    public override void ReleasePacket()
    {
        if (_reservation is { } reservation)
        {
            _reservation = null;
            _session.Budget.Release(reservation);
        }
    }

    protected override async ValueTask SendAsync(ReadOnlyMemory<byte> frame)
    {
        while (!frame.IsEmpty)
        {
            ValueTask wait = default;
            var isInDoubt = false;
            lock (_sync)
            {
                var size = (int)Math.Min(Math.Min(frame.Length, Outbox.LargestData), _sendWindow);
                if (_isReset)
                {
                    throw new IOException("The stream has been reset.");
                }
                else if (size == 0)
                {
                    wait = (_windowGrew ??= new AsyncAutoResetEvent()).WaitAsync(Broken);
                    isInDoubt = HasPeerClosed;
                }
                else if (_session.Outbox.Send(new Frame(FrameType.Data, _greeting, _id, (uint)size), frame.Span[..size], mayWait: true))
                {
                    (frame, _sendWindow, _greeting) = (frame[size..], _sendWindow - size, Marks.None);
                }
                else
                {
                    wait = _session.Outbox.HasRoom.WaitAsync(Broken);
                }
            }

            await (isInDoubt ? new ValueTask(wait.AsTask().WaitAsync(Patience, _session.Clock)) : wait).ConfigureAwait(false);
        }
    }

    protected override void OnConsumed(int bytes)
    {
        if (_isCaller)
        {
            ReleasePacket();
        }

        lock (_sync)
        {
            GrantFrom(_consumed += bytes);
        }
    }

    /// <summary>A packet that is larger than the window gets no more of it until the connection has room for the whole packet.</summary>
    protected override void OnStarved(long buffered, int length)
    {
        if (length > Frame.Window)
        {
            if (_reservation is { IsHeld: true })
            {
                _session.Budget.OnArriving();
            }
            else if (!(_reservation ??= _session.Budget.Reserve(length, this, OnDecided)).IsHeld)
            {
                return;
            }
        }

        lock (_sync)
        {
            GrantFrom(_consumed + buffered);
        }
    }

    /// <summary>A reset makes some peers drop the reply that they have not read yet, so a call that ends well lets its peer finish sending.</summary>
    protected override ValueTask CloseCoreAsync(bool abort)
    {
        _session.Forget(this, abort);
        ReleasePacket();
        lock (_sync)
        {
            EndInput();
            if (_greeting != Marks.Open)
            {
                Send(abort ? Marks.Reset : Marks.Finish, abort ? 0 : Frame.Window);
            }
        }

        return Input.CompleteAsync();
    }

    /// <summary>Fails the reader, or grants the window that was withheld. The reader grants the rest as the packet arrives.</summary>
    private void OnDecided(RpcException? refusal)
    {
        lock (_sync)
        {
            if (refusal is null)
            {
                GrantFrom(Math.Min(_received, _consumed + Frame.Window));
            }
            else
            {
                EndInput(refusal);
            }
        }
    }

    // Everything below needs _sync.

    /// <summary>True if the caller has cancelled. Bytes within the window were invited, and are never refused.</summary>
    private bool Accept(in ReadOnlySequence<byte> data)
    {
        if (_received + data.Length > _granted)
        {
            throw new InvalidDataException("The peer sent more than its yamux window allows.");
        }

        var isCancelled = false;
        _received += data.Length;
        foreach (var segment in data)
        {
            _arrivals.Write(segment.Span);
            isCancelled |= !_isCaller && _scanner.Scan(segment.Span);
        }

        Outbox.Flush(_arrivals);
        return isCancelled;
    }

    private void EndInput(RpcException? refusal = null)
    {
        if (!_hasInputEnded)
        {
            _hasInputEnded = true;
            _arrivals.Complete(refusal);
        }
    }

    private void GrantFrom(long position)
    {
        if (!_hasInputEnded && position + Frame.Window - _granted is var more and >= Frame.Window / 2)
        {
            _granted += more;
            Send(Marks.None, more);
        }
    }

    private void Send(Marks marks, long window)
    {
        if (!_isReset)
        {
            _session.Outbox.Send(new Frame(FrameType.WindowUpdate, marks | _greeting, _id, (uint)window));
            _greeting = Marks.None;
        }
    }
}
