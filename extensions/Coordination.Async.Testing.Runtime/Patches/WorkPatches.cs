using System.Runtime.CompilerServices;
using static Coordination.Async.Testing.Patch;

namespace Coordination.Async.Testing;

/// <summary>Takes in the thread pool's work and the runtime's timers, and sees how tasks end.</summary>
internal static class WorkPatches
{
    private static readonly Exception Planted = new InvalidOperationException("A trial of RuntimeSimulation's patches.");

    public static IEnumerable<Patch> All =>
    [
        new(Find(Internal("System.Threading.ThreadPoolWorkQueue"), "Enqueue"), Before: Enqueue),
        new(Find(Internal("System.Threading.ThreadPoolWorkQueue"), "EnqueueAtHighPriority"), Before: EnqueueFirst),
        new(Find(Internal("System.Threading.Tasks.ThreadPoolTaskScheduler"), "QueueTask"), Before: QueueTask),
        new(Find(Internal("System.Threading.TimerQueueTimer"), "Change", typeof(uint), typeof(uint)), Before: BeforeChange, After: AfterChange),
        new(Find(typeof(Timer), "TimerSetup"), After: KeepTimer),
        new(Find(Internal("System.Threading.Tasks.TaskExceptionHolder"), "AddFaultException"), After: Faulted),
        new(Find(typeof(AsyncVoidMethodBuilder), nameof(AsyncVoidMethodBuilder.Create)), After: AsyncVoid),
    ];

    public static IEnumerable<Trial> Trials =>
    [
        Queues("Task.Run", static () => Task.Run(Nothing)),
        Queues("a long-running task", static () => Task.Factory.StartNew(Nothing, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default)),
        Queues("Task.Yield", static () => _ = YieldAsync()),
        Queues("ThreadPool.QueueUserWorkItem", static () => ThreadPool.QueueUserWorkItem(static _ => { })),
        Queues("ThreadPool.UnsafeQueueUserWorkItem", static () => ThreadPool.UnsafeQueueUserWorkItem(static _ => { }, 0, preferLocal: true)),
        Queues("an awaited task", static () =>
        {
            var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            _ = AwaitAsync(source.Task);
            source.SetResult();
        }),
        SetsTimer("Task.Delay", static () => Task.Delay(1)),
        SetsTimer("Task.WaitAsync", static () => new TaskCompletionSource().Task.WaitAsync(TimeSpan.FromDays(1))),
        SetsTimer("CancellationTokenSource.CancelAfter", static () =>
        {
            using var source = new CancellationTokenSource();
            source.CancelAfter(1);
        }),
        SetsTimer("TimeProvider.CreateTimer", static () =>
        {
            using var timer = TimeProvider.System.CreateTimer(static _ => { }, null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
            timer.Change(TimeSpan.FromDays(1), Timeout.InfiniteTimeSpan);
        }),
        new("new Timer", static check => check.Reaches(nameof(IRuntime.Keep), static () => new Timer(static _ => { }).Dispose())),
        new("a task that throws", static check => check.Reaches(nameof(IRuntime.OnFaulted), static () => _ = Task.FromException(Planted).Exception)),
        new("async void", static check => check.Reaches(nameof(IRuntime.OnAsyncVoid), static () => AsyncVoidMethodBuilder.Create())),
    ];

    private static Trial Queues(string name, Action call) => new(name, check => check.Reaches(nameof(IRuntime.Queue), call));

    private static Trial SetsTimer(string name, Action call) => new(name, check => check.Reaches(nameof(IRuntime.SetTimer), call));

    private static void Nothing()
    {
    }

    private static async Task YieldAsync() => await Task.Yield();

    private static async Task AwaitAsync(Task task) => await task.ConfigureAwait(false);

    private static bool Enqueue(object callback)
    {
        ThisThread.Runtime?.Queue(callback);
        return ThisThread.Runtime is null;
    }

    private static bool EnqueueFirst(object workItem) => Enqueue(workItem);

    /// <summary>A long-running task would get a thread of its own. Here it is a step like any other, which may block.</summary>
    private static bool QueueTask(Task task) => Enqueue(task);

    /// <summary>Takes the timer off any run's clock. Inside a run, the runtime's own method then takes it off real time.</summary>
    private static void BeforeChange(object __instance, ref uint dueTime, out uint __state)
    {
        TimerAlarm.CallOff(__instance);
        (__state, dueTime) = (dueTime, ThisThread.Runtime is null ? dueTime : uint.MaxValue);
    }

    private static void AfterChange(object __instance, uint period, uint __state, bool __result)
    {
        if (__result)
        {
            ThisThread.Runtime?.SetTimer(__instance, __state, period);
        }
    }

    private static void KeepTimer(Timer __instance) => ThisThread.Runtime?.Keep(__instance);

    private static void Faulted(object __instance) => ThisThread.Runtime?.OnFaulted(__instance);

    private static void AsyncVoid(ref AsyncVoidMethodBuilder __result) => RuntimeInternals.ContextOf(ref __result) ??= ThisThread.Runtime?.OnAsyncVoid();
}
