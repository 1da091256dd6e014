namespace Coordination.Async;

/// <summary>Lets a woken waiter run next on the pool thread that woke it, so that a hand-off need not cross cores.</summary>
/// <remarks>
/// <para>
/// Each pool thread has one slot, which is open while the thread runs code that this library resumed. A waiter that this code wakes goes
/// into the slot, and the thread runs it after the waker has returned, so never on the waker's stack.
/// </para>
/// <para>
/// The waker may block or run long. So a slot that is filled also puts itself in the pool's shared queue, and the thread that takes it from
/// there is its <see cref="Standby"/>. If the slot's thread keeps up, and the pool has no other work, the standby queues the slot again.
/// Otherwise it takes the waiter, and the next few standbys do so without watching first: more of them each time.
/// </para>
/// <para>
/// The slot is filled and emptied by atomic exchanges, so each waiter runs once. The thread fills the slot and then checks for a
/// standby; a standby resigns and then empties the slot. Each does so across a full fence, so a full slot always has a standby.
/// </para>
/// </remarks>
internal sealed class RunNextSlot : IThreadPoolWorkItem
{
    // With this many turns in one interval, a second core would lose more to cache misses than it would gain. It is more than a batch asks
    // for, as the thread has several tries, and one that takes a microsecond for each turn must not pass by luck.
    private const int KeepingUp = 5;

    // The first turns are slow while the waiters' memory moves to this core. So a thread that makes any progress is watched for longer.
    private const int IntervalsToWarmUp = 4;

    private const int FewestSkips = 4;
    private const int MostSkips = 1_024;

    [ThreadStatic]
    private static RunNextSlot? t_own;

    private Resumable? _next;

    // 1 from when a standby is queued until it resigns.
    private int _hasStandby;

    // Written by the slot's thread, and read by the standby.
    private bool _isOpen;
    private int _turns;

    // Only the standby uses these: how many waiters it last chose to take without watching, and how many of those are left.
    private int _skips;
    private int _skipsLeft;

    /// <summary>Resumes a waiter that a pool thread has taken, and then each one that is woken in turn.</summary>
    public static void Run(Resumable first)
    {
        var slot = t_own ??= new RunNextSlot();
        var clean = ExecutionContext.Capture();
        Volatile.Write(ref slot._isOpen, true);
        try
        {
            first.Resume();

            // The pool clears what one work item leaves in the thread's contexts. So if anything is left, the next goes there.
            while (Volatile.Read(ref slot._next) is not null && ExecutionContext.Capture() == clean && SynchronizationContext.Current is null)
            {
                Volatile.Write(ref slot._turns, slot._turns + 1);
                Interlocked.Exchange(ref slot._next, null)?.Resume();
            }
        }
        finally
        {
            Volatile.Write(ref slot._isOpen, false);
        }
    }

    /// <summary>Makes <paramref name="waiter"/> the next that this thread runs. False if it has to go to the pool.</summary>
    public static bool TryRunNext(Resumable waiter) => t_own is { _isOpen: true } slot && slot.TryFill(waiter);

    /// <summary>Runs on the standby.</summary>
    public void Execute()
    {
        if (Volatile.Read(ref _isOpen) && IsKeepingUp() && !Standby.IsNeededElsewhere)
        {
            Dispatcher.PostLast(this);
            return;
        }

        Interlocked.Exchange(ref _hasStandby, 0);
        if (Interlocked.Exchange(ref _next, null) is { } waiter)
        {
            Run(waiter);
        }
    }

    private bool IsKeepingUp()
    {
        if (_skipsLeft > 0)
        {
            _skipsLeft--;
            return false;
        }

        for (var interval = 0; interval < IntervalsToWarmUp && Standby.Watch(ref _turns) is > 0 and var turns; interval++)
        {
            if (turns >= KeepingUp)
            {
                _skips = 0;
                return true;
            }
        }

        if (Volatile.Read(ref _isOpen))
        {
            _skipsLeft = _skips = Math.Min(MostSkips, Math.Max(FewestSkips, _skips * 4));
        }

        return false;
    }

    private bool TryFill(Resumable waiter)
    {
        if (Interlocked.CompareExchange(ref _next, waiter, null) is not null)
        {
            return false;
        }

        if (Volatile.Read(ref _hasStandby) == 0)
        {
            Volatile.Write(ref _hasStandby, 1);
            Dispatcher.PostLast(this);
        }

        return true;
    }
}
