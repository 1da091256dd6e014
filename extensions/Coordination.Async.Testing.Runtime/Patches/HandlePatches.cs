using static Coordination.Async.Testing.Patch;

namespace Coordination.Async.Testing;

/// <summary>Takes in waits for a <see cref="WaitHandle"/>, and for a thread's lock whose holder is a blocked step.</summary>
/// <remarks>A <see cref="Mutex"/> and a <see cref="ReaderWriterLockSlim"/> belong to a thread, which may be a real one, so their waits stay real.</remarks>
internal static class HandlePatches
{
    private static readonly ManualResetEvent NeverSet = new(initialState: false);

    public static IEnumerable<Patch> All =>
    [
        new(Find(typeof(WaitHandle), nameof(WaitHandle.WaitOne)), Before: WaitForEver),
        new(Find(typeof(WaitHandle), nameof(WaitHandle.WaitOne), typeof(int)), Before: WaitOne),
        new(Find(typeof(WaitHandle), nameof(WaitHandle.WaitOne), typeof(int), typeof(bool)), Before: WaitOne),
        new(Find(typeof(WaitHandle), nameof(WaitHandle.WaitOne), typeof(TimeSpan)), Before: WaitForSpan),
        new(Find(typeof(WaitHandle), nameof(WaitHandle.WaitOne), typeof(TimeSpan), typeof(bool)), Before: WaitForSpan),
        new(Find(typeof(WaitHandle), "WaitMultiple", typeof(ReadOnlySpan<WaitHandle>), typeof(bool), typeof(int)), Before: WaitForSeveral),
        new(Find(typeof(Monitor), "Enter_Slowpath", typeof(object)), Before: EnterMonitor),
        new(Find(typeof(Monitor), "TryEnter_Slowpath", typeof(object), typeof(int)), Before: TryEnterMonitor),
        new(Find(typeof(Lock), "TryEnterSlow"), Before: EnterLock),
        new(Find(typeof(Monitor), nameof(Monitor.Wait), typeof(object), typeof(int)), After: MonitorWaited),
        new(Find(typeof(Monitor), nameof(Monitor.Wait), typeof(object), typeof(TimeSpan))),
    ];

    public static IEnumerable<Trial> Trials =>
    [
        new("WaitHandle.WaitOne", static check => check.Reaches(nameof(IRuntime.Block), static () => NeverSet.WaitOne(TimeSpan.FromMilliseconds(1)))),
        new("WaitHandle.WaitAny", static check => check.Reaches(nameof(IRuntime.Block), static () => WaitHandle.WaitAny([NeverSet], 1))),
        new("Monitor.Wait", static check => check.Reaches(nameof(IRuntime.OnMonitorTimedOut), static () =>
        {
            var monitor = new object();
            lock (monitor)
            {
                Monitor.Wait(monitor, TimeSpan.Zero);
            }
        })),
        new("the lock statement", static check => check.Reaches(nameof(IRuntime.WaitForBlockedHolder), static () =>
        {
            var monitor = new object();
            RuntimeInternals.EnterSlowly(monitor);
            Monitor.Exit(monitor);
        })),
    ];

    private static bool WaitForEver(WaitHandle __instance, ref bool __result) => WaitOne(__instance, Timeout.Infinite, ref __result);

    private static bool WaitForSpan(WaitHandle __instance, TimeSpan timeout, ref bool __result) =>
        timeout.TotalMilliseconds > int.MaxValue || WaitOne(__instance, int.CreateSaturating(timeout.TotalMilliseconds), ref __result);

    private static bool WaitOne(WaitHandle __instance, int millisecondsTimeout, ref bool __result)
    {
        if (ThisThread.Runtime is not { } runtime || millisecondsTimeout is 0 or < Timeout.Infinite || __instance is Mutex
            || (runtime is not PatchCheck && Callers.IncludeType(typeof(ReaderWriterLockSlim).FullName!)))
        {
            return true;
        }

        __result = Poll(runtime, [__instance], waitAll: false, millisecondsTimeout) != WaitHandle.WaitTimeout;
        return false;
    }

    private static bool WaitForSeveral(ReadOnlySpan<WaitHandle> waitHandles, bool waitAll, int millisecondsTimeout, ref int __result)
    {
        if (ThisThread.Runtime is not { } runtime || millisecondsTimeout is 0 or < Timeout.Infinite || waitHandles.ToArray().OfType<Mutex>().Any())
        {
            return true;
        }

        __result = Poll(runtime, waitHandles.ToArray(), waitAll, millisecondsTimeout);
        return false;
    }

    /// <summary>A try that succeeds takes the signal, so it is not made again. A handle that has been disposed meanwhile stays unset.</summary>
    private static int Poll(IRuntime runtime, WaitHandle[] handles, bool waitAll, int millisecondsTimeout)
    {
        var result = Try();
        if (result == WaitHandle.WaitTimeout)
        {
            runtime.Block(() => !Array.Exists(handles, static handle => handle.SafeWaitHandle.IsClosed) && (result = Try()) != WaitHandle.WaitTimeout, millisecondsTimeout);
        }

        return result;

        int Try() => !waitAll ? WaitHandle.WaitAny(handles, 0) : WaitHandle.WaitAll(handles, 0) ? 0 : WaitHandle.WaitTimeout;
    }

    private static void EnterMonitor(object obj)
    {
        var timeout = Timeout.Infinite;
        TryEnterMonitor(obj, ref timeout);
    }

    private static void TryEnterMonitor(object obj, ref int timeout) => LetBlockedHolderGoOn(obj, static monitor => Monitor.IsEntered(monitor), ref timeout);

    private static void EnterLock(Lock __instance, ref int timeoutMs) => LetBlockedHolderGoOn(__instance, static held => held.IsHeldByCurrentThread, ref timeoutMs);

    private static void LetBlockedHolderGoOn<T>(T wanted, Func<T, bool> isHeld, ref int timeout)
    {
        if (ThisThread.Runtime is { } runtime && timeout is > 0 or Timeout.Infinite && !runtime.WaitForBlockedHolder(Bind(wanted, isHeld), timeout))
        {
            timeout = 0;
        }
    }

    /// <summary>It has a method of its own, so that a real thread allocates no closure.</summary>
    private static Func<bool> Bind<T>(T wanted, Func<T, bool> isHeld) => () => isHeld(wanted);

    private static void MonitorWaited(int millisecondsTimeout, bool __result)
    {
        if (!__result)
        {
            ThisThread.Runtime?.OnMonitorTimedOut(millisecondsTimeout);
        }
    }
}
