namespace Coordination.Async.Testing;

/// <summary>Lets a step block, as <c>Task.Wait</c> does. Its thread stays where it is, and another goes on with the run.</summary>
/// <remarks>
/// Exactly one thread has the turn at any time, so the run's state needs no lock, and the seed still decides everything. Going on with a blocked
/// step is itself a step, whose thread passes the turn and then stands idle until another step blocks. A run in which nothing blocks has one thread.
/// </remarks>
internal sealed class StepThreads
{
    // A loop that catches every exception and blocks again cannot be ended.
    private const int MostBlocksAfterEnd = 1000;

    private readonly RuntimeLoop _loop;
    private readonly Seat _first = new();
    private readonly Stack<Seat> _idle = [];
    private readonly List<BlockedStep> _blocked = [];
    private Seat _active;

    public StepThreads(RuntimeLoop loop) => (_loop, _active) = (loop, _first);

    public bool IsStaticConstructorBlocked => _blocked.Count > 0 && _blocked.Exists(static blocked => blocked.IsInStaticConstructor);

    /// <exception cref="RunEndedException">The run ended first.</exception>
    public void Block(Func<bool> isDone, TimeSpan timeout)
    {
        ThrowIfEnded();
        var blocked = new BlockedStep(this, isDone, _loop.Waits.Add("A blocked thread"));
        _loop.VirtualClock.Set(blocked, timeout);
        _blocked.Add(blocked);
        PassTurn(_idle.TryPop(out var idle) ? idle : StartThread());
        _blocked.Remove(blocked);
        _loop.VirtualClock.Clear(blocked);
        blocked.Entry.Remove();
        ThrowIfEnded();
    }

    /// <summary>Blocks for as long as a step that is itself blocked holds a thread's lock. False if the timeout passed first.</summary>
    public bool WaitForBlockedHolder(Func<bool> isHeldByThisThread, TimeSpan timeout)
    {
        var (start, isTimed) = (_loop.Elapsed, timeout != Timeout.InfiniteTimeSpan);
        while (_blocked.Find(blocked => blocked.Seat != _active && blocked.Seat.Ask(isHeldByThisThread)) is { } holder)
        {
            var left = isTimed ? timeout - (_loop.Elapsed - start) : timeout;
            if (isTimed && left <= TimeSpan.Zero)
            {
                return false;
            }

            Block(() => !_blocked.Contains(holder), left);
        }

        return true;
    }

    public void PostThoseThatCanGoOn()
    {
        foreach (var blocked in _blocked)
        {
            blocked.PostIfDone();
        }
    }

    /// <summary>Unwinds each step that is still blocked, and lets the other threads end. Call it on the run's first thread.</summary>
    public void EndAll()
    {
        while ((_blocked.Count > 0 ? _blocked[0].Seat : _idle.TryPop(out var idle) ? idle : null) is { } seat)
        {
            if (seat != _first)
            {
                PassTurn(seat);
            }
        }
    }

    private void ThrowIfEnded()
    {
        if (!_loop.HasEnded)
        {
            return;
        }

        if (++_active.BlocksAfterEnd > MostBlocksAfterEnd)
        {
            _loop.FailAsStuck(
                $"A task that is still blocked cannot be ended, as it catches every exception and blocks again {CallSite.Capture()}. Stop it before the scenario returns.",
                isFirstThread: _active == _first);
            (var stuck, _active) = (_active, _first);
            (stuck == _first ? null : _first)?.Wake();
            new Seat().Wait();
        }

        throw new RunEndedException();
    }

    private void PassTurn(Seat next)
    {
        (var own, _active) = (_active, next);
        next.Wake();
        own.Wait();
    }

    private Seat StartThread()
    {
        var seat = new Seat();
        var thread = new Thread(() =>
        {
            seat.Wait();
            _loop.EnterThread();
            _loop.RunSteps();
            _loop.LeaveThread();
            (_active = _first).Wake();
        })
        { IsBackground = true, Name = nameof(RuntimeSimulation) };

        ThisThread.Outside(thread.UnsafeStart);
        return seat;
    }

    /// <summary>It rings when its timeout has passed, or when what it waits for has happened.</summary>
    private sealed class BlockedStep(StepThreads threads, Func<bool> isDone, PendingWaits.Entry entry) : Alarm
    {
        private readonly SimulatedTask _task = threads._loop.Story.Running;
        private readonly bool _isStatic = threads._loop.Running!.IsStatic;
        private bool _isPosted;

        public Seat Seat { get; } = threads._active;

        public PendingWaits.Entry Entry => entry;

        public bool IsInStaticConstructor { get; } = Callers.IncludeStaticConstructor();

        public override bool IsStatic => _isStatic || IsInStaticConstructor;

        public void PostIfDone()
        {
            if (!_isPosted && isDone())
            {
                Ring();
            }
        }

        public override void Ring()
        {
            if (!_isPosted)
            {
                _isPosted = true;
                threads._loop.Post(new Step(_ => GoOn(), null) { Task = _task, Place = CodePlace.Of(entry.Site), IsStatic = _isStatic, ResumesStaticConstructor = IsInStaticConstructor });
            }
        }

        private void GoOn()
        {
            threads._idle.Push(threads._active);
            threads.PassTurn(Seat);
        }
    }

    private sealed class RunEndedException() : Exception("The simulation ended while this thread was blocked.");
}
