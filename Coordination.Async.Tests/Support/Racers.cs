using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>Threads that start their actions together, each after a seeded few spins.</summary>
public sealed class Racers : IDisposable
{
    private readonly Barrier _barrier;
    private readonly Thread[] _threads;
    private readonly ConcurrentQueue<Exception> _errors = new();
    private Action[] _actions;
    private int _atTheLine;

    public Racers(int count = 2)
    {
        _barrier = new Barrier(count + 1);
        _threads = [.. Enumerable.Range(0, count).Select(index => new Thread(() => Loop(index)) { IsBackground = true })];
        Array.ForEach(_threads, thread => thread.Start());
    }

    public void Run(params Action[] actions)
    {
        actions.Should().HaveSameCount(_threads);
        (_actions, _atTheLine) = (actions, 0);
        _barrier.SignalAndWait(Deadline).Should().BeTrue();
        _barrier.SignalAndWait(Deadline).Should().BeTrue("no racer should deadlock");
        _errors.Should().BeEmpty();
    }

    public void Dispose()
    {
        _actions = null;
        _barrier.SignalAndWait(Deadline);
    }

    private void Loop(int index)
    {
        var random = new Random(index);
        while (true)
        {
            _barrier.SignalAndWait();
            if (_actions is not { } actions)
            {
                return;
            }

            // A barrier wakes its threads microseconds apart, which is longer than the races last.
            Interlocked.Increment(ref _atTheLine);
            while (Volatile.Read(ref _atTheLine) < actions.Length)
            {
                Thread.Yield();
            }

            Thread.SpinWait(random.Next(40));
            try
            {
                actions[index]();
            }
            catch (Exception error)
            {
                _errors.Enqueue(error);
            }

            _barrier.SignalAndWait();
        }
    }
}
