namespace Coordination.Async.Testing;

/// <summary>One run: the work that is ready, and the choice of what goes next.</summary>
/// <remarks>Everything here belongs to the simulation's thread. Other threads can only make the run fail.</remarks>
internal sealed class EventLoop : SimulationScheduler, IWaitTracker
{
    private const int StepLimit = 1_000_000;

    private readonly List<Action> _ready = [];
    private readonly List<Action> _idlers = [];
    private readonly PendingWaits _waits = new();
    private readonly VirtualClock _clock;
    private ulong _random;
    private int _unfinished;

    // Also used by other threads.
    private SimulationException? _failure;
    private volatile int _steps;
    private volatile bool _hasEnded;

    public EventLoop(int seed) => (Seed, _random, _clock) = (seed, (ulong)seed, new VirtualClock(this));

    public int Seed { get; }

    public int Steps => _steps;

    public override TimeProvider Clock => _clock;

    /// <summary>Gives the first failure, or null.</summary>
    public SimulationException? Run(Func<Task> scenario)
    {
        (Current, TrackedLock.Simulated) = (this, []);
        SetSynchronizationContext(this);
        EscapeWatch.MarkFlow(this);
        var inside = ExecutionContext.Capture()!;
        var main = Spawn(scenario, mayBeCancelled: false);
        while (Volatile.Read(ref _failure) is null && Next(main) is { } step)
        {
            try
            {
                // As on a pool thread, what one step leaves in an AsyncLocal does not reach the next.
                inside.RunAgain(static step => ((Action)step!)(), step);
            }
            catch (Exception error)
            {
                FailWith(error);
            }
        }

        _hasEnded = true;
        (Current, TrackedLock.Simulated) = (null, null);
        return Volatile.Read(ref _failure);
    }

    public Task Spawn(Func<Task> work, bool mayBeCancelled)
    {
        RequireInside();
        _unfinished++;
        return RunAsync();

        async Task RunAsync()
        {
            await Task.Yield();
            try
            {
                await (work() ?? throw new InvalidOperationException("The work returned null. Return a task."));
            }
            catch (Exception error) when (!mayBeCancelled || error is not OperationCanceledException { CancellationToken.IsCancellationRequested: true })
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

    public Task WhenIdle()
    {
        RequireInside();
        var idle = new TaskCompletionSource<bool>();
        _idlers.Add(() => idle.SetResult(true));
        return idle.Task;
    }

    public override void Post(SendOrPostCallback d, object? state)
    {
        if (IsInside())
        {
            _ready.Add(() => d(state));
        }
    }

    public override SynchronizationContext CreateCopy() => new Copy(this);

    /// <summary>An <c>async void</c> method counts as spawned work.</summary>
    public override void OperationStarted() => _unfinished += IsInside() ? 1 : 0;

    public override void OperationCompleted() => _unfinished -= IsInside() ? 1 : 0;

    /// <summary>SplitMix64, so that a seed means the same on every runtime, and neighbouring seeds are unrelated.</summary>
    public override double NextDouble()
    {
        var bits = _random += 0x9E3779B97F4A7C15;
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return ((bits ^ (bits >> 31)) >> 11) / (double)(1UL << 53);
    }

    public WaitObserver Track(WaitQueue queue, WaitObserver? inner) => _waits.Add(queue.Description, inner);

    /// <summary>False once the run has ended, and on any other thread, which also fails the run.</summary>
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

    public void Escaped(string how) => Fail(new SimulationException(Seed, $"""
        Work left the simulation, so the seed no longer decides what happens. {how}
          In place of Task.Run or a thread, use Simulation.Spawn.
          In place of a real timer, use Simulation.DelayAsync, or give Simulation.Clock to the code. Make primitives inside the scenario.
          In place of ConfigureAwait(false) on a Task or an async method, use a plain await. On this library's ValueTasks it is safe.
          The runtime also uses the pool for CancelAsync, SemaphoreSlim, Channels and RunContinuationsAsynchronously: use Cancel, and this library's types.
        """));

    public void Fail(SimulationException failure)
    {
        if (!_hasEnded)
        {
            Interlocked.CompareExchange(ref _failure, failure, null);
        }
    }

    private void FailWith(Exception error) => Fail(new SimulationException(Seed, $"{error.GetType().Name}: {error.Message}", error));

    private string DescribeWaits() =>
        CoordinationDiagnostics.DescribeHangs(TimeSpan.Zero) is { Length: > 0 } holders ? $"{_waits.Describe()}\nWho holds the locks:\n{holders}" : _waits.Describe();

    /// <summary>Null when the run is over.</summary>
    private Action? Next(Task main)
    {
        _clock.PostDueTimers();
        if (_ready.Count == 0 && _idlers.Count == 0 && _unfinished > 0 && _clock.TryJump())
        {
            _clock.PostDueTimers();
        }

        var choices = _ready.Count > 0 ? _ready : _idlers;
        var leftover = main.IsCompleted && _unfinished > 0 ? " The scenario has returned, but work that it spawned has not: await it or cancel it." : "";
        if (choices.Count == 0)
        {
            if (_unfinished > 0)
            {
                Fail(new DeadlockException(Seed, $"Deadlock: nothing can run, and no timer is due.{leftover}\n{DescribeWaits()}"));
            }

            return null;
        }

        if (++_steps > StepLimit)
        {
            Fail(new SimulationException(Seed, $"It reached the step limit of 1,000,000 without ending. Look for a loop or a periodic timer that is never stopped.{leftover}\n{DescribeWaits()}"));
            return null;
        }

        var index = (int)(NextDouble() * choices.Count);
        (var step, choices[index]) = (choices[index], choices[choices.Count - 1]);
        choices.RemoveAt(choices.Count - 1);
        return step;
    }

    private sealed class Copy(EventLoop loop) : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object? state) => loop.Post(d, state);

        public override SynchronizationContext CreateCopy() => this;
    }
}
