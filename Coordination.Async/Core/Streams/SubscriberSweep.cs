using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Tells a crowd of readers of one change from pool threads, so that the writer need not visit them, and all cores share the work.</summary>
/// <remarks>
/// <para>
/// The list is cut into a share for each core, and each share into lanes. A thread starts on the share that it had last time if it can, as
/// those readers are still in its core's cache. When that is done, it takes the last lanes of other shares. It unparks each reader with one
/// compare-and-swap on the reader's own state, and runs it. A reader that cannot be unparked in that way is notified under the gate.
/// </para>
/// <para>
/// A reader may block or run long. So each thread first queues the sweep again, and a thread that finds no lane free is a
/// <see cref="Standby"/>: it joins a lane that is slow. A lane's position needs no atomic operation. Whoever moves it past a reader has
/// read that reader, and visits it next. Two threads may then both visit one reader, which costs that reader only another poll.
/// </para>
/// </remarks>
internal sealed class SubscriberSweep(SubscriberList list) : Node, IThreadPoolWorkItem
{
    // With this many readers run in one interval, a second thread in the lane would lose more to cache misses than it would gain.
    private const int KeepingUp = 3;

    private const int LanesInAShare = 8;

    private static readonly int MostShares = Math.Min(Environment.ProcessorCount, 8);

    [ThreadStatic]
    private static int t_lastShare;

    private readonly Lane[] _lanes = [.. Enumerable.Range(0, MostShares * LanesInAShare).Select(static _ => new Lane())];

    // 1 for each lane that a thread has taken. These are apart from the lanes, so that a search for a free one slows no lane's thread.
    private readonly int[] _isTaken = new int[MostShares * LanesInAShare];
    private int _laneCount;

    // Threads that are queued or running.
    private int _threads;

    /// <summary>The fewest readers that are worth a thread. The models lower it, to reach this class with a few readers.</summary>
    public static int SmallestShare { get; set; } = 64;

    /// <summary>Whether no thread can still touch it, so that it can begin again.</summary>
    public bool IsIdle => Volatile.Read(ref _threads) == 0;

    /// <summary>Whether there are readers that no thread has yet read from the list.</summary>
    public bool IsUnderWay => FindUnfinishedLane() >= 0;

    /// <summary>Prepares to visit the list's first <paramref name="length"/> entries. The caller then defers the sweep on the gate.</summary>
    public void Begin(int length)
    {
        (_laneCount, _threads) = (Math.Min(length / SmallestShare, MostShares) * LanesInAShare, 1);
        for (var i = 0; i < _laneCount; i++)
        {
            (_lanes[i].Next, _lanes[i].End, _isTaken[i]) = ((int)((long)length * i / _laneCount), (int)((long)length * (i + 1) / _laneCount), 0);
        }
    }

    public override void AfterGate() => Dispatcher.Post(this);

    public void Execute()
    {
        var lane = TakeFreeLane();
        if (lane < 0 && (lane = FindUnfinishedLane()) >= 0 && IsFineAlone(_lanes[lane]))
        {
            Dispatcher.PostLast(this);
            return;
        }

        if (lane >= 0)
        {
            Interlocked.Increment(ref _threads);
            Dispatcher.PostLast(this);
        }

        for (; lane >= 0; lane = (lane + 1) % LanesInAShare != 0 && TryTake(lane + 1) ? lane + 1 : TakeLastFreeLane())
        {
            Run(_lanes[lane]);
        }

        Interlocked.Decrement(ref _threads);
    }

    private static bool IsFineAlone(Lane lane) =>
        (Standby.Watch(ref lane.Next) >= KeepingUp || Volatile.Read(ref lane.Next) >= lane.End) && !Standby.IsNeededElsewhere;

    private bool TryTake(int lane) => Volatile.Read(ref _isTaken[lane]) == 0 && Interlocked.Exchange(ref _isTaken[lane], 1) == 0;

    /// <summary>The first lane of a share if one is free, or else any lane, or else -1.</summary>
    private int TakeFreeLane()
    {
        for (var (i, shares) = (0, _laneCount / LanesInAShare); i < shares; i++)
        {
            var share = (t_lastShare + i) % shares;
            if (TryTake(share * LanesInAShare))
            {
                t_lastShare = share;
                return share * LanesInAShare;
            }
        }

        return TakeLastFreeLane();
    }

    private int TakeLastFreeLane()
    {
        var lane = _laneCount - 1;
        while (lane >= 0 && !TryTake(lane))
        {
            lane--;
        }

        return lane;
    }

    private int FindUnfinishedLane()
    {
        var lane = _laneCount - 1;
        while (lane >= 0 && Volatile.Read(ref _lanes[lane].Next) >= _lanes[lane].End)
        {
            lane--;
        }

        return lane;
    }

    private void Run(Lane lane)
    {
        // As between two work items, what one reader leaves in the thread's contexts must not reach the next.
        var clean = ExecutionContext.Capture()!;
        while (Volatile.Read(ref lane.Next) is var index && index < lane.End)
        {
            var reader = list.ReaderAt(index);
            Volatile.Write(ref lane.Next, index + 1);
            if (reader is null)
            {
                continue;
            }

            if (reader.TryUnparkWithNoGate())
            {
                clean.RunAgain(static reader => Unsafe.As<Subscriber>(reader!).Resume(), reader);
            }
            else
            {
                list.NotifyOne(reader);
            }
        }
    }

    private sealed class Lane
    {
        public int Next;
        public int End;

        public CacheLinePadding Padding { get; }
    }
}
