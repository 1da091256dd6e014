using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Resumes the waiters that one visit woke, on as few pool threads as keep up with them.</summary>
/// <remarks>
/// Code that is woken together usually goes straight back to the same primitive, and two cores that share it are several times slower than
/// one alone. So one thread starts, and another spins as its <see cref="Standby"/>. If the waiters take long, or the pool has other work,
/// the standby queues a further standby and resumes waiters too.
/// </remarks>
internal sealed class WakeBatch : Node, IThreadPoolWorkItem
{
    // With this many waiters resumed in one interval, a second core would lose more to cache misses than it would gain.
    private const int KeepingUp = 3;

    // After this many intervals in which no waiter was taken, the other threads count as blocked.
    private const int Patience = 25;

    // The waiters to come, linked by Next.
    private Node? _first;
    private int _taken;

    // Threads that are queued or running. The last one out returns the batch to its pool.
    private int _threads;

    /// <summary>Runs a chain of several nodes. The waiters that are bound for the pool go first, and together.</summary>
    public static void Run(Node first)
    {
        var node = SimulationScheduler.IsSimulating ? first : SkipPoolWork(first);
        if (node is null)
        {
            Post(first);
            return;
        }

        var (waiters, others, mayBatch) = (default(Chain), default(Chain), !SimulationScheduler.IsSimulating);
        for (node = first; node is not null;)
        {
            var next = node.Next;
            node.Next = null;
            (mayBatch && node.GoesToPool ? ref waiters : ref others).Add(node);
            node = next;
        }

        Post(waiters.Detach());
        Chain.Run(others.Detach());
    }

    public void Execute()
    {
        var taken = Volatile.Read(ref _taken) > 0 ? Watch() : 1;
        if (taken >= KeepingUp && !Standby.IsNeededElsewhere)
        {
            Dispatcher.PostLast(this);
            return;
        }

        if (taken > 0)
        {
            ResumeHere();
        }

        // If the others are blocked, more may be. Then each waiter gets a work item, and none waits for a chain of standbys.
        while (Take() is { } waiter)
        {
            Dispatcher.Post(waiter);
        }

        if (Interlocked.Decrement(ref _threads) == 0)
        {
            Pool<WakeBatch>.Return(this);
        }
    }

    /// <summary>The first node that is not bound for the pool. Usually there is none, and the chain can go as it is.</summary>
    private static Node? SkipPoolWork(Node? node)
    {
        while (node is { GoesToPool: true })
        {
            node = node.Next;
        }

        return node;
    }

    private static void Post(Node? first)
    {
        if (first?.Next is null)
        {
            first?.AfterGate();
            return;
        }

        var batch = Pool<WakeBatch>.Rent();
        (batch._first, batch._taken, batch._threads) = (first, 0, 1);
        Dispatcher.Post(batch);
    }

    /// <summary>How many were taken in one interval. Zero only if none was for many intervals, or none is left.</summary>
    private int Watch()
    {
        var taken = 0;
        for (var interval = 0; interval < Patience && taken <= 0 && Volatile.Read(ref _first) is not null; interval++)
        {
            taken = Standby.Watch(ref _taken);
        }

        return taken;
    }

    private void ResumeHere()
    {
        // As between two work items, what one waiter leaves in the thread's contexts must not reach the next.
        var clean = ExecutionContext.Capture()!;
        for (var hasCalledAnother = false; Take() is { } waiter;)
        {
            if (!hasCalledAnother && Volatile.Read(ref _first) is not null)
            {
                hasCalledAnother = true;
                Interlocked.Increment(ref _threads);
                Dispatcher.PostLast(this);
            }

            clean.RunAgain(static waiter => Unsafe.As<Resumable>(waiter!).Resume(), waiter);
        }
    }

    private Resumable? Take()
    {
        while (Volatile.Read(ref _first) is { } first)
        {
            if (Interlocked.CompareExchange(ref _first, first.Next, first) == first)
            {
                // Only a hint, so threads may lose each other's counts.
                Volatile.Write(ref _taken, _taken + 1);
                first.Next = null;
                return Unsafe.As<Resumable>(first);
            }
        }

        return null;
    }
}
