using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfConditions() => new()
    {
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
            var code = new UserCode(UserCodeKind.Check, condition.Signal);
            Func<bool> take = () => code.Run() && tickets.TryTake();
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
                UserCode = code,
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
            var code = new UserCode(UserCodeKind.Check, () => Announce(broadcast, null));
            Func<BroadcastGuard, bool> take = _ => code.Run() && tickets.TryTake();
            return new()
            {
                Primitive = broadcast,
                Prepare = Forms(token => broadcast.WaitAsync(take, token), (timeout, token) => broadcast.WaitAsync(take, timeout, token), (timeout, token) => broadcast.TryWaitAsync(take, timeout, token)),
                Serve = () => Announce(broadcast, tickets),
                UserCode = code,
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
    };

    private delegate bool TryLock<THandle>(out THandle handle);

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
