namespace Coordination.Async;

/// <summary>A stream reader's place in a first-come, first-served queue, where it waits for an item or a lock among ordinary waits.</summary>
/// <remarks>
/// The reader queues an ordinary wait that has no token and that nobody awaits. This object observes that wait, and notifies the reader when
/// it is decided. That is just before the waiter shows its outcome, but a notified reader enters the gate before it parks, and so sees it.
/// </remarks>
/// <typeparam name="TResult">The result of the <c>Try</c> form of the wait.</typeparam>
internal sealed class ReaderTurn<TResult>(Subscriber reader, Gate sourceGate) : WaitObserver
{
    // Belongs to the thread that runs the reader, or to the gate's holder while the reader is parked.
    private ValueTask<TResult>? _wait;

    // Guarded by the gate. Null unless the wait is in the queue.
    private Waiter? _waiter;
    private short _version;

    /// <summary>The limit with which to start the wait.</summary>
    public WaitLimit Limit => new(this, mayPark: true);

    /// <summary>Whether there is a wait that has not been consumed.</summary>
    public bool HasBegun => _wait is not null;

    public bool IsQueued => _waiter is not null;

    public override bool TimesItself => false;

    /// <summary>Stores a wait that was started with <see cref="Limit"/>.</summary>
    public void Begin(ValueTask<TResult> wait) => _wait = wait;

    /// <summary>Ends the wait with an empty result, if it is still in the queue.</summary>
    public void Withdraw()
    {
        sourceGate.AssertHeld();
        _waiter?.WithdrawUnderGate(_version);
    }

    /// <summary>Hands over the wait if it has ended. With <paramref name="withdraws"/>, one that is pending is withdrawn first.</summary>
    public bool TryEnd(bool withdraws, out ValueTask<TResult> wait)
    {
        wait = _wait.GetValueOrDefault();
        if (!wait.IsCompleted)
        {
            if (!withdraws)
            {
                return false;
            }

            using (sourceGate.Enter())
            {
                Withdraw();
            }
        }

        _wait = null;
        return true;
    }

    public override void OnBegun(Waiter? waiter, Gate gate) => (_waiter, _version) = (waiter, waiter!.Version);

    public override bool TryClaim() => true;

    public override void OnDecided(Outcome outcome, Gate gate)
    {
        _waiter = null;
        reader.Notify(outcome);
    }
}
