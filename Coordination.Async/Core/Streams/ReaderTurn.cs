namespace Coordination.Async;

/// <summary>A stream reader's wait for an item or a lock, in the same FIFO queue as ordinary waits.</summary>
/// <remarks>
/// The reader queues an ordinary wait that has no token and that nobody awaits. This object observes that wait, and notifies the reader when it is
/// decided. The notification comes just before the waiter publishes its outcome, in the same visit. A notified reader enters the gate before it parks
/// again, so it cannot miss the outcome.
/// </remarks>
/// <typeparam name="TResult">The result of the <c>Try</c> form of the wait.</typeparam>
internal sealed class ReaderTurn<TResult>(Subscriber reader, Gate sourceGate) : WaitObserver
{
    // Used only by the thread that runs the reader, or by the gate's holder while the reader is parked.
    private ValueTask<TResult>? _wait;

    // Guarded by the gate. Null unless the wait is in the queue.
    private Waiter? _waiter;
    private short _version;

    /// <summary>The limit with which to start the wait.</summary>
    public WaitLimit Limit => new(this, mayPark: true);

    /// <summary>Whether there is a wait that has not been consumed.</summary>
    public bool HasBegun => _wait is not null;

    /// <summary>Whether the wait is parked in the source's queue. It changes only under the gate.</summary>
    public bool IsQueued => _waiter is not null;

    public override bool IsTimedByOwner => false;

    /// <summary>Stores a wait that was started with <see cref="Limit"/>.</summary>
    public void Begin(ValueTask<TResult> wait) => _wait = wait;

    /// <summary>Ends the wait with an empty result, if it is still in the queue.</summary>
    public void Withdraw()
    {
        sourceGate.AssertHeld();
        _waiter?.WithdrawUnderGate(_version);
    }

    /// <summary>If the wait has ended, returns it for the caller to consume. With <paramref name="withdraws"/>, a pending wait is withdrawn first.</summary>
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
