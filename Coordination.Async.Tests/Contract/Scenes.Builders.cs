using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

/// <summary>The scenes that take more than a few lines, or that several entries share.</summary>
public static partial class Scenes
{
    private delegate bool TryLock<THandle>(out THandle handle);

    private static Scene KeyLocking(TimeProvider clock)
    {
        var locks = new KeyedLock<string>(options: Options(clock));
        locks.TryLock("a", out var holder);
        return new()
        {
            Primitive = locks,
            Prepare = Forms<LockHandle>(token => locks.LockAsync("a", token), (timeout, token) => locks.LockAsync("a", timeout, token), (timeout, token) => locks.TryLockAsync("a", timeout, token), handle =>
            {
                holder = handle;
                return !locks.TryLock("a", out _);
            }),
            Serve = () => holder.Dispose(),
            WaiterCount = () => locks.WaiterCount,
        };
    }

    private static Scene Borrowing(TimeProvider clock, int permits, Func<AsyncSemaphore, Func<Func<LockHandle, bool>, Func<Form, Pending>>> forms)
    {
        var semaphore = new AsyncSemaphore(permits, options: Options(clock));
        var holder = semaphore.LockManyAsync(permits).Now();
        return new()
        {
            Primitive = semaphore,
            Prepare = forms(semaphore)(handle =>
            {
                holder = handle;
                return semaphore.CurrentCount == 0;
            }),
            Serve = () => holder.Dispose(),
            WaiterCount = () => semaphore.WaiterCount,
        };
    }

    /// <summary>A lock has one upgrade at a time, so each wait gets a lock, with a reader who leaves for a moment at each offer.</summary>
    private static Scene Upgrading(TimeProvider clock)
    {
        var (sync, rooms) = (new Lock(), new List<(AsyncReaderWriterLock Locks, Action Reread)>());
        return new()
        {
            Primitive = rooms,
            Prepare = form =>
            {
                var locks = new AsyncReaderWriterLock(Options(clock));
                var (held, reader) = (locks.UpgradeableReader.Hold(), locks.Reader.Hold());
                rooms.RemoveAll(room => rooms.Count > 8 && room.Locks.WaiterCount == 0);
                rooms.Add((locks, Reread));
                return Forms<LockHandle>(token => locks.UpgradeAsync(held, token), (timeout, token) => locks.UpgradeAsync(held, timeout, token), (timeout, token) => locks.TryUpgradeAsync(held, timeout, token), writer =>
                {
                    var isAlone = !locks.Reader.IsFree();
                    writer.Dispose();
                    Reread();
                    return isAlone;
                })(form);

                void Reread()
                {
                    lock (sync)
                    {
                        reader.Dispose();
                        locks.Reader.TryLock(out reader);
                    }
                }
            },
            Serve = () =>
            {
                lock (sync)
                {
                    rooms.ForEach(static room => room.Reread());
                }
            },
            WaiterCount = () => rooms.Sum(room => room.Locks.WaiterCount),
            ServesAll = true,
            Remembers = false,
        };
    }

    private static Scene CountingDown(TimeProvider clock)
    {
        var (sync, countdown) = (new Lock(), new AsyncCountdownEvent(1, Options(clock)));
        return new()
        {
            Primitive = countdown,
            Prepare = Forms(token => Raised().WaitAsync(token), (timeout, token) => Raised().WaitAsync(timeout, token), (timeout, token) => Raised().TryWaitAsync(timeout, token)),
            Serve = () =>
            {
                lock (sync)
                {
                    countdown.Signal();
                    countdown.AddCount();
                }
            },
            WaiterCount = () => countdown.WaiterCount,
            ServesAll = true,
            Remembers = false,
        };

        AsyncCountdownEvent Raised()
        {
            lock (sync)
            {
                return countdown;
            }
        }
    }

    /// <summary>An offer is as many more arrivals as it takes.</summary>
    private static Scene Meeting(TimeProvider clock)
    {
        var others = new ValueTask[6];
        var barrier = new AsyncBarrier(others.Length, Options(clock));
        return new()
        {
            Primitive = barrier,
            Prepare = Forms(barrier.SignalAndWaitAsync, barrier.SignalAndWaitAsync, barrier.TrySignalAndWaitAsync),
            Serve = () =>
            {
                var count = 0;
                while (!(others[count++] = barrier.SignalAndWaitAsync()).IsCompleted)
                {
                    // One more.
                }

                while (count > 0)
                {
                    others[--count].GetAwaiter().GetResult();
                }
            },
            WaiterCount = () => barrier.WaiterCount,
            ServesAll = true,
            Remembers = false,
        };
    }

    /// <summary>A value is created only once, so each offer leaves a new lazy behind.</summary>
    private static Scene Creating(TimeProvider clock)
    {
        var (lazy, value) = Next();
        return new()
        {
            Primitive = lazy,
            Prepare = Forms(token => lazy.GetValueAsync(token), (timeout, token) => lazy.GetValueAsync(timeout, token), (timeout, token) => lazy.TryGetValueAsync(timeout, token), IsSeven),
            Serve = () =>
            {
                var served = value;
                (lazy, value) = Next();
                served.SetResult(7);
            },
            WaiterCount = () => lazy.WaiterCount,
            ServesAll = true,
            Remembers = false,
        };

        (AsyncLazy<int>, TaskCompletionSource<int>) Next()
        {
            var source = new TaskCompletionSource<int>();
            return (new AsyncLazy<int>(_ => source.Task, Options(clock)), source);
        }
    }

    /// <summary>A selector has one wait at a time, so each gets its own: the case under test, between two that never win.</summary>
    private static Scene Selecting(TimeProvider clock, object source, Func<Selector<bool>, Selector<bool>> add, Action serve, Func<int> waiterCount, bool isEdge = false)
    {
        var (silent, still) = (new CondQueue<int>(), new Watched<int>(0));
        return new()
        {
            Primitive = source,
            Prepare = form =>
            {
                var selector = add(new Selector<bool>(Options(clock)).OnItem(silent, _ => false)).OnChange(still, _ => false);
                return Forms<bool>(selector.WaitAsync, selector.WaitAsync, selector.TryWaitAsync, won => won)(form);
            },
            Serve = serve,
            WaiterCount = () => Math.Max(waiterCount(), Math.Max(silent.WaiterCount, still.WaiterCount)),
            ServesAll = isEdge,
            Remembers = !isEdge,
        };
    }

    private static Scene Locking(AsyncLocker locker, LockHandle holder, Func<int> waiterCount) => new()
    {
        Primitive = locker,
        Prepare = Forms<LockHandle>(locker.LockAsync, locker.LockAsync, locker.TryLockAsync, handle =>
        {
            holder = handle;
            return !locker.IsFree();
        }),
        Serve = () => holder.Dispose(),
        WaiterCount = waiterCount,
    };

    private static Scene Taking(TimeProvider clock, Func<CondQueue<int>, Func<Form, Pending>> forms)
    {
        var queue = new CondQueue<int>(QueueOptions(clock));
        return new() { Primitive = queue, Prepare = forms(queue), Serve = () => queue.Add(7), WaiterCount = () => queue.WaiterCount };
    }

    /// <summary>For waits that begin with a hold: takes the lock at each start, and releases it after the result.</summary>
    private static Func<Form, Pending> Holding<THandle>(TryLock<THandle> tryLock, Func<Func<THandle>, Func<Form, Pending>> forms)
        where THandle : IDisposable => form =>
        {
            THandle held = default;
            var pending = forms(() => held = Spin(tryLock))(form);
            pending.Afterwards = () => held.Dispose();
            return pending;
        };

    private static THandle Spin<THandle>(TryLock<THandle> tryLock)
    {
        var giveUp = Environment.TickCount64 + (long)Deadline.TotalMilliseconds;
        THandle handle;
        while (!tryLock(out handle))
        {
            _ = Environment.TickCount64 < giveUp ? Thread.Yield() : throw new InvalidOperationException("The lock never came free.");
        }

        return handle;
    }

    private static void Announce(Broadcast broadcast, Tickets tickets)
    {
        tickets?.Add();
        if (!broadcast.TryHoldLock(static guard => guard.Broadcast()))
        {
            _ = broadcast.HoldLockMaybeAsync(static guard => guard.Broadcast());
        }
    }

    /// <summary>State for a predicate that comes true once for each offer.</summary>
    private sealed class Tickets
    {
        private int _count;

        public void Add() => Interlocked.Increment(ref _count);

        public bool TryTake() => Volatile.Read(ref _count) > 0 && Interlocked.Decrement(ref _count) >= 0;
    }
}
