using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

/// <summary>Every wait of every primitive. A new one joins the contract suite by an entry here.</summary>
public static partial class Scenes
{
    public const string Name = "subject";

    private const string NoOptions = ", no options";

    private static readonly Func<int, bool> IsSeven = item => item == 7;

    private static readonly Dictionary<string, Func<TimeProvider, Scene>> All = new()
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
        ["Condition"] = clock =>
        {
            var condition = new AsyncCondition(new AsyncLock(), Options(clock));
            return new()
            {
                Primitive = condition,
                Prepare = Holding<LockHandle>(condition.Locker.TryLock, held => Forms(
                    token => condition.WaitAsync(held(), token),
                    (timeout, token) => condition.WaitAsync(held(), timeout, token),
                    (timeout, token) => condition.TryWaitAsync(held(), timeout, token))),
                Serve = condition.Signal,
                WaiterCount = () => condition.WaiterCount,
                Remembers = false,
            };
        },
        ["ConditionUntil"] = clock =>
        {
            var condition = new AsyncCondition(new AsyncLock(), Options(clock));
            var tickets = new Tickets();
            Func<bool> take = tickets.TryTake;
            return new()
            {
                Primitive = condition,
                Prepare = Holding<LockHandle>(condition.Locker.TryLock, held => Forms(
                    token => condition.WaitUntilAsync(held(), take, token),
                    (timeout, token) => condition.WaitUntilAsync(held(), take, timeout, token),
                    (timeout, token) => condition.TryWaitUntilAsync(held(), take, timeout, token))),
                Serve = () =>
                {
                    tickets.Add();
                    condition.Signal();
                },
                WaiterCount = () => condition.WaiterCount,
            };
        },
        ["Trigger"] = clock =>
        {
            var trigger = new Trigger(Options(clock));
            return new()
            {
                Primitive = trigger,
                Prepare = Forms(trigger.WaitAsync, trigger.WaitAsync, trigger.TryWaitAsync),
                Serve = trigger.Signal,
                WaiterCount = () => trigger.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
        ["Take"] = clock => Taking(clock, queue => Forms<int>(queue.TakeAsync, queue.TakeAsync, queue.TryTakeAsync, IsSeven)),
        ["Match"] = clock => Taking(clock, queue => Forms(
            token => queue.AwaitMatchingItemAsync(IsSeven, token),
            (timeout, token) => queue.AwaitMatchingItemAsync(IsSeven, timeout, token),
            (timeout, token) => queue.TryAwaitMatchingItemAsync(IsSeven, timeout, token),
            IsSeven)),
        ["MatchWithState"] = clock => Taking(clock, queue => Forms(
            token => queue.AwaitMatchingItemAsync(7, (item, wanted) => item == wanted, token),
            (timeout, token) => queue.AwaitMatchingItemAsync(7, (item, wanted) => item == wanted, timeout, token),
            (timeout, token) => queue.TryAwaitMatchingItemAsync(7, (item, wanted) => item == wanted, timeout, token),
            IsSeven)),
        ["Add"] = clock =>
        {
            var queue = new CondQueue<int>(QueueOptions(clock, capacity: 1));
            queue.Add(7);
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.AddAsync(7, token), (timeout, token) => queue.AddAsync(7, timeout, token), (timeout, token) => queue.TryAddAsync(7, timeout, token)),
                Serve = () => queue.TryTake(out _),
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["KeyedTake"] = clock =>
        {
            var queue = new KeyedQueue<string, int>(options: QueueOptions(clock));
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.TakeAsync("a", token), (timeout, token) => queue.TakeAsync("a", timeout, token), (timeout, token) => queue.TryTakeAsync("a", timeout, token), IsSeven),
                Serve = () => queue.Add("a", 7),
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["KeyedAdd"] = clock =>
        {
            var queue = new KeyedQueue<int, int>(options: QueueOptions(clock, capacity: 1));
            queue.Add(1, 7);
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.AddAsync(1, 7, token), (timeout, token) => queue.AddAsync(1, 7, timeout, token), (timeout, token) => queue.TryAddAsync(1, 7, timeout, token)),
                Serve = () => queue.TryTake(1, out _),
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["BroadcastLock"] = clock =>
        {
            var broadcast = new Broadcast(Options(clock));
            broadcast.TryLock(out var holder);
            return new()
            {
                Primitive = broadcast,
                Prepare = Forms<BroadcastGuard>(broadcast.LockAsync, broadcast.LockAsync, broadcast.TryLockAsync, guard =>
                {
                    (holder = guard).Broadcast();
                    return true;
                }),
                Serve = () => holder.Dispose(),
                WaiterCount = () => broadcast.WaiterCount,
            };
        },
        ["BroadcastWait"] = clock =>
        {
            var broadcast = new Broadcast(Options(clock));
            var tickets = new Tickets();
            Func<BroadcastGuard, bool> take = _ => tickets.TryTake();
            return new()
            {
                Primitive = broadcast,
                Prepare = Forms(token => broadcast.WaitAsync(take, token), (timeout, token) => broadcast.WaitAsync(take, timeout, token), (timeout, token) => broadcast.TryWaitAsync(take, timeout, token)),
                Serve = () => Announce(broadcast, tickets),
                WaiterCount = () => broadcast.WaiterCount,
            };
        },
        ["GuardWait"] = clock =>
        {
            var broadcast = new Broadcast(Options(clock));
            return new()
            {
                Primitive = broadcast,
                Prepare = Holding<BroadcastGuard>(broadcast.TryLock, guard => Forms(
                    token => guard().WaitAsync(token),
                    (timeout, token) => guard().WaitAsync(timeout, token),
                    (timeout, token) => guard().TryWaitAsync(timeout, token))),
                Serve = () => Announce(broadcast, null),
                WaiterCount = () => broadcast.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
        ["WatchedValue"] = clock =>
        {
            var watched = new Watched<int>(0, options: Options(clock));
            return new()
            {
                Primitive = watched,
                Prepare = Forms(token => watched.WaitAsync(IsSeven, token), (timeout, token) => watched.WaitAsync(IsSeven, timeout, token), (timeout, token) => watched.TryWaitAsync(IsSeven, timeout, token), item =>
                {
                    watched.Set(0);
                    return IsSeven(item);
                }),
                Serve = () => watched.Set(7),
                WaiterCount = () => watched.WaiterCount,
                ServesAll = true,
            };
        },
        ["WatchedChange"] = clock =>
        {
            var watched = new Watched<int>(0, options: Options(clock));
            return new()
            {
                Primitive = watched,
                Prepare = Forms(
                    token => watched.WaitForChangeAsync(watched.Value, token),
                    (timeout, token) => watched.WaitForChangeAsync(watched.Value, timeout, token),
                    (timeout, token) => watched.TryWaitForChangeAsync(watched.Value, timeout, token),
                    changed => changed.Version == changed.Value),
                Serve = () => watched.Update(static value => value + 1),
                WaiterCount = () => watched.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
        ["KeyedLock"] = KeyLocking,
        ["UpgradeableReader"] = clock =>
        {
            var locks = new AsyncReaderWriterLock(Options(clock));
            return Locking(locks.UpgradeableReader, locks.UpgradeableReader.Hold(), () => locks.WaiterCount);
        },
        ["Upgrade"] = Upgrading,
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
        ["AutoResetEvent"] = clock =>
        {
            var signal = new AsyncAutoResetEvent(Options(clock));
            return new() { Primitive = signal, Prepare = Forms(signal.WaitAsync, signal.WaitAsync, signal.TryWaitAsync), Serve = signal.Set, WaiterCount = () => signal.WaiterCount };
        },
        ["Countdown"] = CountingDown,
        ["Barrier"] = Meeting,
        ["Lazy"] = Creating,
        ["SelectItem"] = clock =>
        {
            var queue = new CondQueue<int>();
            return Selecting(clock, queue, selector => selector.OnItem(queue, IsSeven), () => queue.Add(7), () => queue.WaiterCount);
        },
        ["SelectKeyedItem"] = clock =>
        {
            var queue = new KeyedQueue<int, int>(options: QueueOptions(clock));
            return Selecting(clock, queue, selector => selector.OnItem(queue, 1, IsSeven), () => queue.Add(1, 7), () => queue.WaiterCount);
        },
        ["SelectEvent"] = clock =>
        {
            var signal = new AsyncAutoResetEvent();
            return Selecting(clock, signal, selector => selector.OnSet(signal, () => true), signal.Set, () => signal.WaiterCount);
        },
        ["SelectTrigger"] = clock =>
        {
            var trigger = new Trigger();
            return Selecting(clock, trigger, selector => selector.OnSet(trigger, () => true), trigger.Signal, () => trigger.WaiterCount, isEdge: true);
        },
        ["SelectLock"] = clock =>
        {
            var mutex = new AsyncLock();
            var holder = mutex.Hold();
            Func<LockHandle, bool> keep = held =>
            {
                holder = held;
                return !mutex.IsFree();
            };
            return Selecting(clock, mutex, selector => selector.OnLock(mutex, keep), () => holder.Dispose(), () => mutex.WaiterCount);
        },
        ["RefCount"] = clock =>
        {
            // It is stopped until it is served, and a consumed lease stops it again.
            var resource = new RefCount<int>(_ => Task.FromResult(7), new() { Name = Name, TimeProvider = clock, StartStopped = true, KeepUnreferenced = true });
            Func<Lease<int>, bool> accept = lease =>
            {
                _ = lease is null ? null : resource.StopAsync();
                lease?.Dispose();
                return lease?.Value == 7;
            };
            return new()
            {
                Primitive = resource,
                Prepare = form => new ValuePending<Lease<int>>(
                    form switch { Form.Plain => (_, token) => resource.AcquireAsync(token), Form.Timed => resource.AcquireAsync, _ => resource.TryAcquireAsync },
                    accept),
                Serve = () =>
                {
                    // The reference stands until the value is there, so that the offer is kept and has been made on return.
                    using var reference = resource.AddRef();
                    var version = resource.State.Current.Version;
                    resource.Start();
                    Until(() => resource.State.Current.Version != version);
                },
                WaiterCount = () => resource.WaiterCount,
                ServesAll = true,
            };
        },
    };

    public static IEnumerable<TestFixtureData> EachInEveryForm => In(Form.Plain, Form.Timed, Form.Try);

    /// <summary>A lease is a class, and resolving or creating runs tasks.</summary>
    public static IEnumerable<TestFixtureData> EachWithNoClassResult => EachInEveryForm.Where(data => data.Arguments[0] is not ("RefCount" or "Lazy"));

    public static IEnumerable<TestFixtureData> EachWithATimeout => In(Form.Timed, Form.Try);

    /// <summary>Left out are a condition and a selector, which read a user's clock before they run anything, and what is served on another thread.</summary>
    public static IEnumerable<TestFixtureData> EachThatCanBeServedBeforehand => EachWithATimeout.Where(data =>
        data.Arguments[0] is string name and not ("ConditionUntil" or "RefCount" or "Lazy") && !name.StartsWith("Select", StringComparison.Ordinal) && Make(name, null).Remembers);

    public static IEnumerable<TestFixtureData> EachAsATry => In(Form.Try);

    /// <summary>With no options, a primitive makes its queue late, borrows it, or spreads it over stripes.</summary>
    public static IEnumerable<TestFixtureData> EachWithNoOptions => All.Keys.Select(name => new TestFixtureData(name + NoOptions, Form.Try));

    public static IEnumerable<TestFixtureData> EachWithNoOptionsOrClassResult => EachWithNoOptions.Where(data => data.Arguments[0] is not ("RefCount" + NoOptions or "Lazy" + NoOptions));

    public static Scene Make(string name, TimeProvider clock) => name.EndsWith(NoOptions, StringComparison.Ordinal) ? All[name[..^NoOptions.Length]](null) : All[name](clock);

    private static IEnumerable<TestFixtureData> In(params Form[] forms) => from name in All.Keys from form in forms select new TestFixtureData(name, form);

    private static PrimitiveOptions Options(TimeProvider clock) => clock is null ? null : new() { Name = Name, TimeProvider = clock };

    private static QueueOptions<int> QueueOptions(TimeProvider clock, int? capacity = null) => new() { Name = clock is null ? null : Name, TimeProvider = clock, Capacity = capacity };
}
