using static System.FormattableString;

namespace Coordination.Async.Testing;

/// <summary>One run: it takes the steps that are ready in its order, moves the clock when there are none, and keeps the first failure.</summary>
/// <remarks>Everything here belongs to the thread that runs the steps. Other threads can only make the run fail.</remarks>
internal class EventLoop : SimulationScheduler, IWaitTracker
{
    private readonly RunSettings _settings;
    private readonly List<Step> _posted = [];
    private readonly List<Step> _idlers = [];
    private readonly SplitMix _jitter;
    private readonly SplitMix _idlerChoice;
    private ExecutionContext? _flow;
    private Task? _main;
    private int _unfinished;

    // Also used by other threads.
    private Failure? _failure;
    private volatile int _steps;
    private volatile bool _hasEnded;
    private volatile bool _isStuck;

    public EventLoop(RunSettings settings)
    {
        (_settings, Order, VirtualClock, Story) = (settings, settings.Order, new VirtualClock(this), new Story(settings.TaskNames));
        (_jitter, _idlerChoice) = (new SplitMix(Seed, RandomPurpose.Jitter), new SplitMix(Seed, RandomPurpose.Idlers));
    }

    public int Seed => _settings.Seed;

    public override int Steps => _steps;

    public override TimeProvider Clock => VirtualClock;

    public VirtualClock VirtualClock { get; }

    public Story Story { get; }

    public PendingWaits Waits { get; } = new();

    public bool HasEnded => _hasEnded;

    /// <summary>Whether <see cref="Run"/> is known never to return.</summary>
    public bool IsStuck => _isStuck;

    /// <summary>The step that runs now, or that ran last.</summary>
    public Step? Running { get; private set; }

    /// <summary>What to do about work that reached the real thread pool or a real timer.</summary>
    public virtual string MissedWorkAdvice => EscapeAdvice;

    /// <summary>The tracked locks that this run has called for.</summary>
    public HashSet<TrackedLock> Locks { get; } = [];

    protected IStepOrder Order { get; init; }

    /// <summary>Whether the scenario or spawned work has yet to end.</summary>
    protected bool HasUnfinishedWork => _unfinished > 0;

    protected virtual string StallAdvice => "A simulation has one thread: look for Wait, Result, an assertion that blocks, or a loop that never yields, and await instead.";

    protected virtual string EscapeAdvice => """
          In place of Task.Run or a thread, use Simulation.Spawn.
          In place of a real timer, use Simulation.DelayAsync, or give Simulation.Clock to the code. Make primitives inside the scenario.
          In place of ConfigureAwait(false) on a Task or an async method, use a plain await. On this library's ValueTasks it is safe.
          The runtime also uses the pool for CancelAsync, SemaphoreSlim, Channels and RunContinuationsAsynchronously: use Cancel, and this library's types.
          Or run the code unchanged with RuntimeSimulation, from the package Coordination.Async.Testing.Runtime.
        """;

    /// <summary>Gives the first failure, or null.</summary>
    public Failure? Run(Func<Simulation, Task> scenario)
    {
        EnterThread();
        using (EscapeWatch.MarkFlow(this))
        {
            _flow = ExecutionContext.Capture();
            _main = Spawn(() => scenario(new Simulation(this)), scenario, isScenario: true);
            RunSteps();
            OnEnded();
        }

        LeaveThread();
        return Volatile.Read(ref _failure) is { } failure ? failure with { Steps = _steps } : null;
    }

    /// <summary>Makes this thread one that runs steps.</summary>
    public virtual void EnterThread()
    {
        (Current, TrackedLock.Simulated) = (this, Locks);
        SetSynchronizationContext(this);
    }

    public virtual void LeaveThread()
    {
        (Current, TrackedLock.Simulated) = (null, null);
        SetSynchronizationContext(null);
    }

    /// <summary>Returns when the run has ended.</summary>
    public void RunSteps()
    {
        while (!_hasEnded && Next() is { } step)
        {
            try
            {
                // As on a pool thread, what one step leaves in an AsyncLocal does not reach the next.
                _flow!.RunAgain(static step => ((Step)step!).Run(), step);
            }
            catch (Exception error)
            {
                FailWith(error);
            }
        }

        _hasEnded = true;
    }

    public Task Spawn(Func<Task> work) => Spawn(work, work, isScenario: false);

    public Task WhenIdle()
    {
        RequireInside();
        var idle = new TaskCompletionSource<bool>();
        _idlers.Add(new Step(_ => idle.SetResult(true), null) { Subject = idle.Task });
        return idle.Task;
    }

    public override void Post(SendOrPostCallback d, object? state) => Post(new Step(d, state));

    public virtual void Post(Step step)
    {
        if (IsInside() && !_hasEnded)
        {
            _posted.Add(step);
        }
    }

    public override SynchronizationContext CreateCopy() => new Copy(this);

    /// <summary>An <c>async void</c> method counts as spawned work.</summary>
    public override void OperationStarted() => _unfinished += IsInside() ? 1 : 0;

    public override void OperationCompleted() => _unfinished -= IsInside() ? 1 : 0;

    public override double NextDouble() => _jitter.NextDouble();

    public WaitObserver Track(WaitQueue queue, WaitObserver? inner) => Waits.Add(queue.Description, inner);

    /// <summary>False once the run is over, and on any other thread, which also fails the run.</summary>
    public bool IsInside()
    {
        if (Current != this)
        {
            Escaped("It ran on another thread.");
        }

        return Current == this;
    }

    public void RequireInside()
    {
        if (!IsInside())
        {
            throw new InvalidOperationException("A simulation can be used only by its own work, while it runs.");
        }
    }

    /// <summary>Throws if the run is over, and also fails any run that this thread is in.</summary>
    public void RequireRunningClock()
    {
        if (_hasEnded)
        {
            var error = new InvalidOperationException("This timer is on the clock of a simulation that has ended. Look for a static or shared primitive that was first made inside a scenario.");
            (Current as EventLoop)?.FailWith(error);
            throw error;
        }
    }

    /// <param name="how">What left, and from where.</param>
    /// <param name="advice">Null for the advice that fits any way of leaving.</param>
    public void Escaped(string how, string? advice = null)
    {
        if (!_hasEnded)
        {
            Fail(new Failure(Seed, $"Work left the simulation, so the seed no longer decides what happens. {how}\n{advice ?? EscapeAdvice}"));
        }
    }

    /// <summary>For the thread that watches this run. Gives the first failure.</summary>
    public Failure FailAsStalled()
    {
        var stalled = new Failure(Seed, Invariant($"One step has run for {Runner.StallSeconds} seconds. {StallAdvice}")) { Story = RememberStory() };
        return Interlocked.CompareExchange(ref _failure, stalled, null) ?? stalled;
    }

    /// <summary>Fails the run, even after its end, as one of its threads will never go on.</summary>
    public void FailAsStuck(string problem, bool isFirstThread)
    {
        Interlocked.CompareExchange(ref _failure, new Failure(Seed, problem), null);
        _isStuck |= isFirstThread;
    }

    /// <summary>The virtual time and the last steps, as they are now.</summary>
    public Func<string> RememberStory() => Story.Remember(VirtualClock.Elapsed, _steps);

    protected void Fail(Failure failure)
    {
        if (!_hasEnded)
        {
            Interlocked.CompareExchange(ref _failure, failure.Story is null && Current == this ? failure with { Story = RememberStory() } : failure, null);
        }
    }

    protected void FailWithDeadlock(string remark) =>
        Fail(new Failure(Seed, $"Deadlock: nothing can run, and no timer is due.{remark}\n{DescribeWaits()}") { IsDeadlock = true });

    /// <summary>Called when nothing is ready. Whether the clock should move on, if a timer is set.</summary>
    protected virtual bool WantsTime() => HasUnfinishedWork;

    /// <summary>Called before each choice, to post what has become ready in other ways.</summary>
    protected virtual void Poll()
    {
    }

    /// <summary>Called once, when nothing is left to run and nothing has failed.</summary>
    protected virtual void OnQuiet()
    {
        if (HasUnfinishedWork)
        {
            FailWithDeadlock(DescribeLeftover());
        }
    }

    /// <summary>Called last, on the run's first thread, whether or not it failed.</summary>
    protected virtual void OnEnded()
    {
    }

    protected virtual string DescribeWaits() => Waits.Describe(_main is { IsCompleted: false } ? AwaitChain.WhereWaits(_main) : null);

    private Task Spawn(Func<Task> work, Delegate source, bool isScenario)
    {
        RequireInside();
        _unfinished++;
        var task = RunAsync();
        if (Story.AddSpawned(task, source) is var spawned && isScenario)
        {
            _settings.TaskNames[spawned.Key] = "the scenario";
        }

        return task;

        async Task RunAsync()
        {
            await Task.Yield();
            try
            {
                await (work() ?? throw new InvalidOperationException("The work returned null. Return a task."));
            }
            catch (Exception error) when (isScenario || error is not OperationCanceledException { CancellationToken.IsCancellationRequested: true })
            {
                // The run ends with this step, so nobody can miss the exception.
                FailWith(error);
                await new TaskCompletionSource<bool>().Task;
            }
            finally
            {
                _unfinished--;
            }
        }
    }

    private void FailWith(Exception error) => Fail(new Failure(Seed, $"{error.GetType().Name}: {error.Message}") { Error = error });

    private string DescribeLeftover() => _main!.IsCompleted && HasUnfinishedWork ? " The scenario has returned, but work that it spawned has not: await it or cancel it." : "";

    /// <summary>Null when the run is over.</summary>
    private Step? Next()
    {
        if (Volatile.Read(ref _failure) is not null)
        {
            return null;
        }

        Poll();
        AdmitPosted(areTimers: false);
        AdmitDueTimers();
        if (Order.Count == 0 && _idlers.Count > 0)
        {
            var index = (int)(_idlerChoice.NextDouble() * _idlers.Count);
            _posted.Add(_idlers[index]);
            _idlers.RemoveAt(index);
            AdmitPosted(areTimers: false);
        }

        while (Order.Count == 0 && WantsTime() && VirtualClock.TryJump())
        {
            AdmitDueTimers();
        }

        if (Order.Count == 0)
        {
            OnQuiet();
            return null;
        }

        if (_steps == _settings.StepLimit)
        {
            Fail(new Failure(Seed, Invariant($"It reached the step limit of {_steps:N0} without ending. Look for a loop or a periodic timer that is never stopped, which also hides a deadlock. No time passes while a loop only yields.{DescribeLeftover()}\n{DescribeWaits()}")));
            return null;
        }

        _steps++;
        var step = Running = Order.Take();
        Story.OnRunning(step);
        return step;
    }

    private void AdmitDueTimers()
    {
        VirtualClock.RingDueAlarms();
        AdmitPosted(areTimers: true);
    }

    private void AdmitPosted(bool areTimers)
    {
        foreach (var step in _posted)
        {
            step.Time = VirtualClock.Elapsed;
            Story.Identify(step, areTimers);
        }

        Order.Add(_posted);
        _posted.Clear();
    }

    private sealed class Copy(EventLoop loop) : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object? state) => loop.Post(d, state);

        public override SynchronizationContext CreateCopy() => this;
    }
}
