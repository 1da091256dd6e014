namespace Coordination.Async.Tests;

/// <summary>One kind of lock that has a blocking form.</summary>
public abstract class BlockingFixture(string kind)
{
    public static readonly string[] Kinds = ["AsyncLock", "Writer", "Reader", "UpgradeableReader", "Semaphore", "KeyedLock"];

    /// <summary>Makes the lock, and holds it so that the next caller must wait.</summary>
    protected Subject Held(PrimitiveOptions options = null)
    {
        var (mutex, locks, semaphore, keyed) = (new AsyncLock(options), new AsyncReaderWriterLock(options), new AsyncSemaphore(1, 1, options), new KeyedLock<int>(null, options));
        return kind switch
        {
            "AsyncLock" => Of(mutex, mutex, () => mutex.WaiterCount),
            "Writer" => Of(locks.Writer, locks.Writer, () => locks.WaiterCount),
            "Reader" => Of(locks.Reader, locks.Writer, () => locks.WaiterCount),
            "UpgradeableReader" => Of(locks.UpgradeableReader, locks.Writer, () => locks.WaiterCount),
            "Semaphore" => new(semaphore.Lock(), semaphore.Lock, semaphore.Lock, () => semaphore.LockAsync(), () => semaphore.WaiterCount),
            _ => new(keyed.Lock(1), token => keyed.Lock(1, token), (timeout, token) => keyed.Lock(1, timeout, token), () => keyed.LockAsync(1), () => keyed.WaiterCount),
        };

        static Subject Of(AsyncLocker locker, AsyncLocker rival, Func<int> waiterCount) => new(rival.Lock(), locker.Lock, locker.Lock, () => rival.LockAsync(), waiterCount);
    }

    /// <summary>Runs a call on a thread of its own. The task needs no pool thread to end.</summary>
    protected static Task<T> OnThread<T>(Func<T> call) => Task.Factory.StartNew(call, default, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    protected sealed record Subject(
        LockHandle Holder, Func<CancellationToken, LockHandle> Lock, Func<TimeSpan, CancellationToken, LockHandle> LockWithin, Func<ValueTask<LockHandle>> ExcludeAsync, Func<int> WaiterCount)
    {
        public Task<LockHandle> Block(Func<LockHandle> call)
        {
            var before = WaiterCount();
            var blocked = OnThread(call);
            Until(() => WaiterCount() > before);
            return blocked;
        }

        public void ShouldBeFreeAfterRelease()
        {
            WaiterCount().Should().Be(0);
            Holder.Dispose();
            ExcludeAsync().Now().Dispose();
        }
    }
}
