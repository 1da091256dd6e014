using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The meeting, with no lock, of whoever ends a wait and whoever awaits it.</summary>
/// <remarks>
/// The version and the progress of a wait share one word. So a stale or duplicate <see cref="ValueTask"/> fails its
/// compare-and-swap, and can write nothing into a waiter that has moved on.
/// </remarks>
internal struct Handoff
{
    private const int Published = 1;    // The outcome can be read.
    private const int Reserved = 2;     // An awaiter owns _continuation.
    private const int Awaited = 4;      // _continuation is written. Whoever adds the later of this and Published schedules it.
    private const int Resumed = 8;      // _continuation has been taken and cleared.
    private const int Consumed = 16;    // Somebody has claimed the result.
    private const int Contested = 32;   // A second awaiter was turned away.
    private const int VersionShift = 16;
    private const int LastVersion = -1 << VersionShift;

    // The waiter whose second awaiter this thread is resuming.
    [ThreadStatic]
    private static Waiter? t_turnedAwayFrom;

    private int _state;
    private Continuation _continuation;

    public readonly short Version => VersionOf(_state);

    /// <summary>Whether the outcome can be consumed. If not, <paramref name="isSpent"/> says whether it already was.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsReady(short token, out bool isSpent)
    {
        var state = Volatile.Read(ref _state);
        isSpent = IsSpent(state, token);
        return !isSpent && (state & Published) != 0;
    }

    /// <summary>The last thing that a completer does: after this, the waiter may be serving another wait.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Publish(Waiter owner)
    {
        if ((Interlocked.Add(ref _state, Published) & Awaited) != 0)
        {
            _continuation.Schedule(owner);
        }
    }

    /// <summary>Never throws: an awaiter with no right to the result is resumed, and fails when it asks for it.</summary>
    public void Await(Waiter owner, in Continuation continuation, short token)
    {
        int state;
        do
        {
            state = Volatile.Read(ref _state);
        }
        while (!IsSpent(state, token) && !TryChange(state, state | ((state & Reserved) == 0 ? Reserved : Contested)));

        if (IsSpent(state, token) || (state & Reserved) != 0)
        {
            continuation.Schedule(new Intruder(owner, continuation));
            return;
        }

        _continuation = continuation;
        if ((Interlocked.Add(ref _state, Awaited) & Published) != 0)
        {
            continuation.Schedule(owner);
        }
    }

    public void Resume()
    {
        var continuation = _continuation;
        _continuation = default;
        Interlocked.Add(ref _state, Resumed);
        continuation.Invoke();
    }

    /// <summary>Claims the result, or throws. True if neither the completer nor an awaiter will touch the waiter again.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Consume(Waiter owner, short token)
    {
        int state;
        do
        {
            state = Volatile.Read(ref _state);
            if (IsSpent(state, token) || ((state & Contested) != 0 && t_turnedAwayFrom == owner))
            {
                ThrowConsumedTwice();
            }
        }
        while (!TryChange(state, state | Consumed));

        // A waiter retires at its last version, so that no old token is ever valid again.
        return (state & (Published | Reserved | Resumed | Contested)) is Published or (Published | Reserved | Resumed)
            && (state & LastVersion) != LastVersion;
    }

    public void Renew() => Volatile.Write(ref _state, (_state & LastVersion) + (1 << VersionShift));

    private static short VersionOf(int state) => (short)(state >> VersionShift);

    private static bool IsSpent(int state, short token) => VersionOf(state) != token || (state & Consumed) != 0;

    private static void ThrowConsumedTwice()
    {
        t_turnedAwayFrom = null;
        throw new InvalidOperationException("A wait's ValueTask can be awaited only once. Call AsTask() on it to share its result.");
    }

    private bool TryChange(int from, int to) => Interlocked.CompareExchange(ref _state, to, from) == from;

    /// <summary>Resumes a second awaiter in such a way that it cannot take or withdraw the first one's wait.</summary>
    private sealed class Intruder(Waiter owner, Continuation continuation) : IThreadPoolWorkItem
    {
        public void Execute()
        {
            t_turnedAwayFrom = owner;
            try
            {
                continuation.Invoke();
            }
            finally
            {
                t_turnedAwayFrom = null;
            }
        }
    }
}
