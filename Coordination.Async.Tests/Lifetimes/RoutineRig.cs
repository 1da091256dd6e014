using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>A disposable value that counts its disposals.</summary>
public sealed class Thing : IDisposable
{
    private int _disposals;

    public int Disposals => Volatile.Read(ref _disposals);

    public void Dispose() => Interlocked.Increment(ref _disposals);
}

/// <summary>Routines whose runs a test sees start, and ends when it likes.</summary>
public abstract class RoutineRig
{
    private readonly CondQueue<TestRun> _started = new();
    private readonly CondQueue<RoutineExit<string, Thing>> _exits = new();

    protected RoutineRig() => Options = new() { TimeProvider = Clock, OnExit = _exits.Add };

    protected FakeTimeProvider Clock { get; } = new();

    protected KeyedOptions<string, Thing> Options { get; }

    protected ConcurrentQueue<Thing> Created { get; } = new();

    /// <summary>Makes runs ignore their tokens until the test ends them.</summary>
    protected bool SlowToStop { get; set; }

    protected Action<string> OnCreate { get; set; }

    protected static RoutineState StateOf(KeyedRoutines<string, Thing> routines, string key = "a") => routines.Snapshot().Single(info => info.Key == key).State;

    protected Keyed<string, Thing> NewKeyed(bool started = true) => Started(new Keyed<string, Thing>(Create, Run, Options), started);

    protected KeyedRefCount<string, Thing> NewRefCount() => Started(new KeyedRefCount<string, Thing>(Create, Run, Options), started: true);

    protected Task<TestRun> NextRun() => _started.TakeAsync().Soon();

    protected Task<RoutineExit<string, Thing>> NextExit() => _exits.TakeAsync().Soon();

    /// <summary>Ends a run with an error or with success, and waits until that has been dealt with.</summary>
    protected async Task End(TestRun run, Exception error = null)
    {
        run.Ending.SetResult(error);
        var exit = await NextExit();
        (exit.Reason, exit.Error, exit.Value).Should().Be((error is null ? ExitReason.Succeeded : ExitReason.Failed, error, run.Value));
    }

    /// <summary>Disposal waits for all work, so after it no run or exit can still be on its way.</summary>
    protected async Task ShouldHaveNothingMore(KeyedRoutines<string, Thing> routines, int running)
    {
        await routines.DisposeAsync().Soon();
        _started.Count.Should().Be(0, "no other run should have started");
        Enumerable.Range(0, _exits.Count).Select(_ => _exits.TakeAsync().Now().Reason).Should().Equal(Enumerable.Repeat(ExitReason.Stopped, running));
        Created.Should().NotContain(thing => thing.Disposals != 1);
    }

    private static T Started<T>(T routines, bool started)
        where T : KeyedRoutines<string, Thing>
    {
        (started ? routines : null)?.Start();
        return routines;
    }

    private Thing Create(string key)
    {
        OnCreate?.Invoke(key);
        var thing = new Thing();
        Created.Enqueue(thing);
        return thing;
    }

    private async Task Run(string key, Thing value, CancellationToken token)
    {
        var run = new TestRun(key, value, token);
        var ending = run.Ending.Task.WaitAsync(SlowToStop ? default : token);
        _started.Add(run);
        if (await ending is { } error)
        {
            throw error;
        }
    }

    protected sealed record TestRun(string Key, Thing Value, CancellationToken Token)
    {
        public TaskCompletionSource<Exception> Ending { get; } = new();
    }
}
