namespace Coordination.Async;

/// <summary>A reader that has to take its turn with ordinary waits, for an item or a lock.</summary>
/// <remarks>
/// It joins the line with an ordinary wait that has no token, and that nobody awaits. It observes that wait, and the decision
/// is its news. The reader hears of it just before the waiter shows it, but a reader that has been notified enters the gate before it parks.
/// </remarks>
/// <typeparam name="T">The type of the stream's items.</typeparam>
/// <typeparam name="TPrize">The result of the <c>Try</c> form of the wait.</typeparam>
internal abstract class TurnTaker<T, TPrize> : StreamEnumerator<T>
{
    private readonly Observer _observer;

    // Belongs to the thread that runs the reader, or to the gate's holder while the reader is parked.
    private ValueTask<TPrize>? _turn;

    // Guarded by the gate. The wait that is in the line.
    private Waiter? _waiter;
    private short _version;

    protected TurnTaker(WaitQueue source, bool pollRunsUserCode)
        : base(source, pollRunsUserCode) => _observer = new Observer(this);

    /// <summary>The limit to join the line with.</summary>
    protected WaitLimit TurnLimit => new(_observer, mayPark: true);

    /// <summary>Whether it has a wait that it has not consumed.</summary>
    protected bool HasTurn => _turn is not null;

    protected bool IsInLine => _waiter is not null;

    /// <summary>Ends the wait that is in the line, as if its time had run out.</summary>
    protected override void Leave() => _waiter?.WithdrawUnderGate(_version);

    /// <summary>Keeps a wait that began with <see cref="TurnLimit"/>.</summary>
    protected void BeginTurn(ValueTask<TPrize> turn) => _turn = turn;

    /// <summary>Gives up the wait if it has ended. If the reader has been stopped, this sees to it that it has.</summary>
    protected bool TryEndTurn(out ValueTask<TPrize> turn)
    {
        turn = _turn.GetValueOrDefault();
        if (!turn.IsCompleted)
        {
            if (!IsStopped)
            {
                return false;
            }

            using (Source.Gate.Enter())
            {
                Leave();
            }
        }

        _turn = null;
        return true;
    }

    private sealed class Observer(TurnTaker<T, TPrize> reader) : WaitObserver
    {
        public override bool TimesItself => false;

        public override void OnBegun(Waiter? waiter, Gate gate) => (reader._waiter, reader._version) = (waiter, waiter!.Version);

        public override bool TryClaim() => true;

        public override void OnDecided(Outcome outcome, Gate gate)
        {
            reader._waiter = null;
            reader.Notify(outcome);
        }
    }
}
