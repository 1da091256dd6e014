namespace Coordination.Async.Tests;

/// <summary>Keeps every thread of the pool busy until it is disposed, so that nothing queued meanwhile can run.</summary>
public sealed class BusyPool : IDisposable
{
    private readonly ManualResetEventSlim _released = new();
    private readonly int _most;
    private readonly int _ports;

    private BusyPool()
    {
        ThreadPool.GetMaxThreads(out _most, out _ports);
        ThreadPool.GetMinThreads(out var least, out _);
        var threads = Math.Max(least, Environment.ProcessorCount);
        ThreadPool.SetMaxThreads(threads, _ports).Should().BeTrue();
        var spare = ThreadPool.ThreadCount;
        for (var i = 0; i < threads + spare; i++)
        {
            ThreadPool.UnsafeQueueUserWorkItem(_ => _released.Wait(), null);
        }

        // The test runner may be blocking pool threads of its own, and on one core all of them. A thread that comes free takes a blocker next.
        Until(() =>
        {
            ThreadPool.GetAvailableThreads(out var free, out _);
            return free <= 0;
        });
    }

    /// <summary>Runs <paramref name="action"/> on a thread of its own while the pool is busy.</summary>
    public static Task While(Action action) => Task.Factory.StartNew(
        () =>
        {
            using var busy = new BusyPool();
            action();
        },
        default,
        TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
        TaskScheduler.Default);

    public void Dispose()
    {
        ThreadPool.SetMaxThreads(_most, _ports);
        _released.Set();
    }
}
