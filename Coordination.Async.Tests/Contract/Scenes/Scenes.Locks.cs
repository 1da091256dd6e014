using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfLocks() => new()
    {
        ["AsyncLock"] = clock =>
        {
            var mutex = new AsyncLock(Options(clock));
            return Locking(mutex, mutex.Hold(), () => mutex.WaiterCount);
        },
        ["Writer"] = clock =>
        {
            var locks = new AsyncReaderWriterLock(Options(clock));
            return Locking(locks.Writer, locks.Reader.Hold(), () => locks.WaiterCount);
        },
        ["Reader"] = clock =>
        {
            var locks = new AsyncReaderWriterLock(Options(clock));
            var writer = locks.Writer.Hold();
            return new()
            {
                Primitive = locks,
                Prepare = Forms<LockHandle>(locks.Reader.LockAsync, locks.Reader.LockAsync, locks.Reader.TryLockAsync, reader =>
                {
                    // The last reader out shuts the door again.
                    reader.Dispose();
                    writer = locks.Writer.TryLock(out var next) ? next : writer;
                    return true;
                }),
                Serve = () => writer.Dispose(),
                WaiterCount = () => locks.WaiterCount,
                ServesAll = true,
            };
        },
        ["UpgradeableReader"] = clock =>
        {
            var locks = new AsyncReaderWriterLock(Options(clock));
            return Locking(locks.UpgradeableReader, locks.UpgradeableReader.Hold(), () => locks.WaiterCount);
        },
        ["Upgrade"] = Upgrading,
        ["KeyedLock"] = KeyLocking,
        ["LockAll"] = LockingAll,
        ["SemaphoreLock"] = clock => Borrowing(clock, 1, semaphore => accept => Forms(semaphore.LockAsync, semaphore.LockAsync, semaphore.TryLockAsync, accept)),
        ["SemaphoreLockMany"] = clock => Borrowing(clock, 3, semaphore => accept => Forms(
            token => semaphore.LockManyAsync(3, token),
            (timeout, token) => semaphore.LockManyAsync(3, timeout, token),
            (timeout, token) => semaphore.TryLockManyAsync(3, timeout, token),
            accept)),
        ["SemaphoreWait"] = clock =>
        {
            var semaphore = new AsyncSemaphore(0, options: Options(clock));
            return new()
            {
                Primitive = semaphore,
                Prepare = Forms(semaphore.WaitAsync, semaphore.WaitAsync, semaphore.TryWaitAsync),
                Serve = () => semaphore.Release(),
                WaiterCount = () => semaphore.WaiterCount,
            };
        },
    };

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

    private static Scene KeyLocking(TimeProvider clock)
    {
        KeyedLock<string> locks = null;
        var code = new UserCode(UserCodeKind.Comparer, () => locks.TryLock("b", out _));
        locks = new(Comparer<string>(clock, code), Options(clock));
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
            UserCode = code,
        };
    }

    private static Scene LockingAll(TimeProvider clock)
    {
        KeyedLock<string> locks = null;
        var code = new UserCode(UserCodeKind.Comparer, () => locks.TryLock("d", out _));
        locks = new(Comparer<string>(clock, code), Options(clock));
        string[] keys = ["a", "b", "a", "c"];
        var holder = locks.LockAllAsync(["c", "b"]).Now();
        return new()
        {
            Primitive = locks,
            Prepare = Forms<LockHandle>(token => locks.LockAllAsync(keys, token), (timeout, token) => locks.LockAllAsync(keys, timeout, token), (timeout, token) => locks.TryLockAllAsync(keys, timeout, token), handle =>
            {
                holder = handle;
                return !locks.TryLock("a", out _) && !locks.TryLock("b", out _) && !locks.TryLock("c", out _);
            }),
            Serve = () => holder.Dispose(),
            WaiterCount = () => locks.WaiterCount,
            UserCode = code,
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
}
