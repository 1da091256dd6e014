using System.Buffers;
using System.IO.Pipelines;

namespace Coordination.Async.Rpc;

/// <summary>One call's stream on a <see cref="Session"/>, with a window for each direction.</summary>
internal sealed class YamuxWire : FramedWire
{
    // Each call may have this much unread whatever its neighbours hold, so that stalled calls cannot shut out small ones.
    private const int Allowance = 4 * 1024;

    // The window holds the sender back, so the session never waits for a reader.
    private static readonly PipeOptions Unbounded = new(pauseWriterThreshold: 0, useSynchronizationContext: false);

    private readonly Session _session;
    private readonly uint _id;
    private readonly bool _isCaller;
    private readonly PipeWriter _arrivals;
    private readonly Lock _sync = new();

    // Guarded by _sync. The first three count bytes from the start of the incoming stream.
    private long _consumed;
    private long _received;
    private long _granted = Frame.Window;
    private bool _hasInputEnded;
    private long _sendWindow = Frame.Window;
    private AsyncAutoResetEvent? _windowGrew;

    // Rides on the first frame that goes out.
    private Marks _greeting;

    public YamuxWire(Session session, uint id, Marks greeting)
        : this(new Pipe(Unbounded), session) => (_id, _greeting, _isCaller) = (id, greeting, greeting == Marks.Open);

    private YamuxWire(Pipe pipe, Session session)
        : base(pipe.Reader, session.Options) => (_session, _arrivals) = (session, pipe.Writer);

    /// <summary>Runs on the session's reader, and never waits.</summary>
    public void Receive(Frame frame, in ReadOnlySequence<byte> data)
    {
        lock (_sync)
        {
            if (frame.Type == FrameType.WindowUpdate)
            {
                _sendWindow += frame.Length;
                _windowGrew?.Set();
            }
            else if (!_hasInputEnded)
            {
                Accept(data);
            }

            if (frame.Marks.HasFlag(Marks.Finish))
            {
                EndInput(null);
            }
        }

        if (frame.Marks.HasFlag(Marks.Reset))
        {
            Drop(new IOException("The peer reset the stream."));
        }
        else if (_isCaller && frame.Marks.HasFlag(Marks.Finish))
        {
            // The server has ended the call, and would throw away whatever is still sent.
            Break();
        }
    }

    public void Drop(Exception cause)
    {
        Break(cause);
        lock (_sync)
        {
            EndInput(null);
        }
    }

    protected override async ValueTask SendAsync(ReadOnlyMemory<byte> frame)
    {
        while (!frame.IsEmpty)
        {
            ValueTask wait = default;
            lock (_sync)
            {
                var size = (int)Math.Min(Math.Min(frame.Length, Outbox.LargestData), _sendWindow);
                if (size == 0)
                {
                    wait = (_windowGrew ??= new AsyncAutoResetEvent()).WaitAsync(Broken);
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

            await wait.ConfigureAwait(false);
        }
    }

    protected override void OnConsumed(int bytes)
    {
        _session.Budget.Add(-bytes);
        lock (_sync)
        {
            GrantFrom(_consumed += bytes);
        }
    }

    protected override void OnStarved(long buffered)
    {
        lock (_sync)
        {
            // A packet may be larger than the window.
            GrantFrom(_consumed + buffered);
        }
    }

    /// <summary>Frees the bytes before anyone hears of the refusal, so that the next call finds room.</summary>
    protected override void OnRefused()
    {
        lock (_sync)
        {
            _session.Budget.Add(_consumed - _received);
            _consumed = _received;
        }

        Input.Complete();
    }

    /// <summary>A reset makes some peers drop the reply that they have not read yet, so a call that ends well lets its peer finish sending.</summary>
    protected override ValueTask CloseCoreAsync(bool abort)
    {
        _session.Forget(_id);
        lock (_sync)
        {
            EndInput(null);
            _session.Budget.Add(_consumed - _received);
            if (_greeting != Marks.Open)
            {
                Send(abort ? Marks.Reset : Marks.Finish, abort ? 0 : Frame.Window);
            }
        }

        return Input.CompleteAsync();
    }

    // Everything below needs _sync.

    private void Accept(in ReadOnlySequence<byte> data)
    {
        if (_received + data.Length > _granted)
        {
            throw new InvalidDataException("The peer sent more than its yamux window allows.");
        }

        if (_session.Budget.Admit(data.Length, isOwed: _received + data.Length - _consumed <= Allowance) is { } refusal)
        {
            EndInput(refusal);
            return;
        }

        _received += data.Length;
        foreach (var segment in data)
        {
            _arrivals.Write(segment.Span);
        }

        Outbox.Flush(_arrivals);
    }

    private void EndInput(Exception? error)
    {
        if (!_hasInputEnded)
        {
            _hasInputEnded = true;
            _arrivals.Complete(error);
        }
    }

    private void GrantFrom(long position)
    {
        if (position + Frame.Window - _granted is var more and >= Frame.Window / 2)
        {
            _granted += more;
            Send(Marks.None, more);
        }
    }

    private void Send(Marks marks, long window)
    {
        _session.Outbox.Send(new Frame(FrameType.WindowUpdate, marks | _greeting, _id, (uint)window));
        _greeting = Marks.None;
    }
}
