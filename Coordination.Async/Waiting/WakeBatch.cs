namespace Coordination.Async;

/// <summary>Resumes the waiters that one visit woke, on as few pool threads as keep up with them.</summary>
/// <remarks>
/// Code that is woken together usually goes straight back to the same primitive, and two cores that share it are several
/// times slower than one alone. So one thread starts, and another always stands by: it joins in as soon as it sees the
/// rest waiting on code that blocks or takes time, and calls a further one to stand by.
/// </remarks>
internal sealed class WakeBatch : Node, IThreadPoolWorkItem
{
    // A thread that stands by watches for about two microseconds, and stays out if this many were taken meanwhile.
    private const int Spins = 60;
    private const int KeepingUp = 4;

    // The waiters to come, linked by Next.
    private Node? _first;
    private int _taken;

    // Threads that are queued or running. The last one out returns the batch to its pool.
    private int _threads;

    public static void Post(Node first)
    {
        var batch = Pool<WakeBatch>.Rent();
        (batch._first, batch._taken, batch._threads) = (first, 0, 1);
        Dispatcher.Post(batch);
    }

    public void Execute()
    {
        if (Volatile.Read(ref _taken) is > 0 and var before && Volatile.Read(ref _first) is not null)
        {
            Thread.SpinWait(Spins);
            if (Volatile.Read(ref _taken) - before >= KeepingUp)
            {
                Dispatcher.PostLast(this);
                return;
            }
        }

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

            ExecutionContext.Run(clean, static waiter => ((Waiter)waiter!).Execute(), waiter);
        }

        if (Interlocked.Decrement(ref _threads) == 0)
        {
            Pool<WakeBatch>.Return(this);
        }
    }

    private Node? Take()
    {
        while (Volatile.Read(ref _first) is { } first)
        {
            if (Interlocked.CompareExchange(ref _first, first.Next, first) == first)
            {
                // Only a hint, so threads may lose each other's counts.
                Volatile.Write(ref _taken, _taken + 1);
                first.Next = null;
                return first;
            }
        }

        return null;
    }
}
