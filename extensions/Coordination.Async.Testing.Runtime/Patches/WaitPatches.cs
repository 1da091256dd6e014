using System.Runtime.CompilerServices;
using static Coordination.Async.Testing.Patch;

namespace Coordination.Async.Testing;

/// <summary>Takes in the calls that block a thread, and the waits of a <see cref="SemaphoreSlim"/>.</summary>
/// <remarks><c>Wait</c>, <c>Result</c> and <c>GetResult</c> of a task all block on a <see cref="ManualResetEventSlim"/>, as do countdowns and barriers.</remarks>
internal static class WaitPatches
{
    private static readonly ConditionalWeakTable<SemaphoreSlim, object?> BeganEmpty = [];

    public static IEnumerable<Patch> All =>
    [
        new(Find(typeof(ManualResetEventSlim), nameof(ManualResetEventSlim.Wait), typeof(int), typeof(CancellationToken)), Before: WaitForEvent),
        new(Find(typeof(Thread), nameof(Thread.Sleep), typeof(int)), Before: Sleep),
        new(Find(typeof(Thread), nameof(Thread.Sleep), typeof(TimeSpan))),
        new(Find(typeof(SpinWait), "SpinOnceCore"), Before: SpinOnce),
        new(Find(typeof(SpinWait), nameof(SpinWait.SpinUntil), typeof(Func<bool>), typeof(int)), Before: SpinUntil),
        new(Find(typeof(SemaphoreSlim), ".ctor", typeof(int), typeof(int)), After: NoteIfEmpty),
        new(Find(typeof(SemaphoreSlim), "WaitAsyncCore"), After: AwaitSemaphore),
        new(Find(typeof(SemaphoreSlim), "WaitCore"), Before: WaitForSemaphore),
    ];

    public static IEnumerable<Trial> Trials =>
    [
        new("Task.Wait", static check => check.Reaches(nameof(IRuntime.Block), static () => new ManualResetEventSlim().Wait(1, CancellationToken.None))),
        new("Thread.Sleep", static check => check.Reaches(nameof(IRuntime.Block), static () => Thread.Sleep(TimeSpan.FromMilliseconds(2)))),
        new("SpinWait.SpinUntil", static check => check.Reaches(nameof(IRuntime.Block), static () => SpinWait.SpinUntil(static () => false, TimeSpan.FromMilliseconds(1)))),
        new("new SemaphoreSlim", static _ => !IsLock(new SemaphoreSlim(0))),
        new("SemaphoreSlim.WaitAsync", static check => check.Reaches(nameof(IRuntime.OnSemaphoreWait), static () => new SemaphoreSlim(1).WaitAsync())),
        new("SemaphoreSlim.Wait", static check => check.Reaches(nameof(IRuntime.OnSemaphoreWait), static () => new SemaphoreSlim(0).Wait(1))),
    ];

    /// <summary>A semaphore that began empty passes signals, and those who take them hold nothing.</summary>
    public static bool IsLock(SemaphoreSlim semaphore) => !BeganEmpty.TryGetValue(semaphore, out _);

    private static bool WaitForEvent(ManualResetEventSlim __instance, ref int millisecondsTimeout, CancellationToken cancellationToken, ref bool __result)
    {
        if (ThisThread.Runtime is not { } runtime || millisecondsTimeout is 0 or < Timeout.Infinite || __instance.IsSet || cancellationToken.IsCancellationRequested)
        {
            return true;
        }

        __result = BlockUntilSet(runtime, __instance, millisecondsTimeout, cancellationToken);

        // Unless the event was seen set, the runtime's own method now gives false, or throws for the token.
        millisecondsTimeout = 0;
        return !__result;
    }

    private static bool BlockUntilSet(IRuntime runtime, ManualResetEventSlim signal, int millisecondsTimeout, CancellationToken token)
    {
        var wasSet = false;
        runtime.Block(() => (wasSet = signal.IsSet) || token.IsCancellationRequested, millisecondsTimeout);
        return wasSet;
    }

    private static bool Sleep(int millisecondsTimeout)
    {
        if (ThisThread.Runtime is not { } runtime || millisecondsTimeout is 0 or < Timeout.Infinite)
        {
            return true;
        }

        runtime.Block(static () => false, millisecondsTimeout);
        return false;
    }

    /// <summary>The runtime spins while a real thread is in the middle of a change, and no other work may run then. So it must not sleep.</summary>
    private static void SpinOnce(ref int sleep1Threshold) => sleep1Threshold = ThisThread.Runtime is null ? sleep1Threshold : -1;

    private static bool SpinUntil(Func<bool>? condition, int millisecondsTimeout, ref bool __result)
    {
        if (ThisThread.Runtime is not { } runtime || condition is null || millisecondsTimeout < Timeout.Infinite)
        {
            return true;
        }

        for (var waited = 0L; !(__result = condition()) && waited != millisecondsTimeout; waited++)
        {
            runtime.Block(static () => false, millisecondsTimeout: 1);
        }

        return false;
    }

    private static void NoteIfEmpty(SemaphoreSlim __instance, int initialCount)
    {
        if (initialCount == 0)
        {
            BeganEmpty.AddOrUpdate(__instance, null);
        }
    }

    private static void AwaitSemaphore(SemaphoreSlim __instance, long millisecondsTimeout, ref Task<bool> __result) =>
        __result = ThisThread.Runtime?.OnSemaphoreWait(__instance, __result, triesOnce: millisecondsTimeout == 0) ?? __result;

    private static bool WaitForSemaphore(SemaphoreSlim __instance, long millisecondsTimeout, CancellationToken cancellationToken, ref bool __result)
    {
        if (ThisThread.Runtime is null || millisecondsTimeout is 0 or < Timeout.Infinite || __instance.CurrentCount > 0 || cancellationToken.IsCancellationRequested)
        {
            return true;
        }

        __result = __instance.WaitAsync(TimeSpan.FromMilliseconds(millisecondsTimeout), cancellationToken).GetAwaiter().GetResult();
        return false;
    }
}
