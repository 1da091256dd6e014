using System.Net.Sockets;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async.Testing;

/// <summary>The private members of .NET 10 that a simulation reads and calls.</summary>
internal static class RuntimeInternals
{
    private const BindingFlags Private = BindingFlags.Instance | BindingFlags.Static | BindingFlags.NonPublic;
    private const string TimerType = "System.Threading.TimerQueueTimer, System.Private.CoreLib";
    private const string WorkItemType = "System.Threading.QueueUserWorkItemCallbackDefaultContext, System.Private.CoreLib";
    private const string PeriodicType = "System.Threading.PeriodicTimer+State, System.Private.CoreLib";
    private const string HolderType = "System.Threading.Tasks.TaskExceptionHolder, System.Private.CoreLib";
    private const string StartType = "System.Threading.Thread+StartHelper, System.Private.CoreLib";
    private const string RandomType = "System.Random+XoshiroImpl, System.Private.CoreLib";

    private static readonly FieldInfo SharedRandom = Patch.Internal("System.Random+ThreadSafeRandom").GetField("t_random", Private)!;
    private static readonly FieldInfo StartHelper = typeof(Thread).GetField("_startHelper", Private)!;
    private static readonly Action<object> EnterSlowPath = ((MethodInfo)Patch.Find(typeof(Monitor), "Enter_Slowpath", typeof(object))).CreateDelegate<Action<object>>();
    private static readonly Type PlainWorkItem = Type.GetType(WorkItemType, throwOnError: true)!;
    private static readonly Type PeriodicState = Type.GetType(PeriodicType, throwOnError: true)!;

    /// <summary>Does what a pool thread does with an item.</summary>
    public static void Execute(object? workItem)
    {
        if (workItem is Task task)
        {
            ExecuteFromThreadPool(task, threadPoolThread: null);
        }
        else
        {
            ((IThreadPoolWorkItem)workItem!).Execute();
        }
    }

    /// <summary>Null unless the item is from the plain <c>UnsafeQueueUserWorkItem</c>, or has no execution context.</summary>
    public static WaitCallback? CallbackOfWorkItem(object workItem) => workItem.GetType() == PlainWorkItem ? CallbackOfPlainWorkItem(workItem) : null;

    /// <summary>Enters a monitor as if it were contended.</summary>
    public static void EnterSlowly(object monitor) => EnterSlowPath(monitor);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "Change")]
    public static extern bool ChangeTimer([UnsafeAccessorType(TimerType)] object timer, uint dueTime, uint period);

    /// <summary>Runs the callback, unless the timer has been disposed.</summary>
    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "Fire")]
    public static extern void FireTimer([UnsafeAccessorType(TimerType)] object timer, bool isThreadPool);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_canceled")]
    public static extern ref bool IsTimerDisposed([UnsafeAccessorType(TimerType)] object timer);

    /// <summary><c>CancellationTokenSource.TryReset</c> reads this.</summary>
    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_everQueued")]
    public static extern ref bool HasTimerFallenDue([UnsafeAccessorType(TimerType)] object timer);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_timerCallback")]
    public static extern ref TimerCallback CallbackOfTimer([UnsafeAccessorType(TimerType)] object timer);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_state")]
    public static extern ref object? StateOfTimer([UnsafeAccessorType(TimerType)] object timer);

    /// <summary>Whether a task waits for the next tick. Null unless the timer is that of a <see cref="PeriodicTimer"/>.</summary>
    public static bool? IsTickAwaited(object timer) => StateOfTimer(timer) is { } state && state.GetType() == PeriodicState ? HasActiveWait(state) : null;

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "m_isHandled")]
    public static extern ref bool IsFaultObserved([UnsafeAccessorType(HolderType)] object holder);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "MarkAsHandled")]
    public static extern void ObserveFault([UnsafeAccessorType(HolderType)] object holder, bool calledFromFinalizer);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "GetExceptionDispatchInfos")]
    public static extern List<ExceptionDispatchInfo> ReadAndObserveFault([UnsafeAccessorType(HolderType)] object holder);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_synchronizationContext")]
    public static extern ref SynchronizationContext? ContextOf(ref AsyncVoidMethodBuilder builder);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "StartOperationCommon")]
    public static extern void StartOperation(SocketAsyncEventArgs operation, Socket? socket, SocketAsyncOperation kind);

    /// <summary>What a thread that is about to start will run. Null if it has been started before.</summary>
    public static Delegate? WorkOf(Thread thread) => StartHelper.GetValue(thread) is { } start ? WorkOfStart(start) : null;

    /// <summary>The execution context that a thread that is about to start will run in.</summary>
    public static ref ExecutionContext? FlowOf(Thread thread) => ref FlowOfStart(StartHelper.GetValue(thread)!);

    /// <summary>Makes the state of a random number generator.</summary>
    public static object NewRandomState(Func<ulong> nextBits)
    {
        var state = RuntimeHelpers.GetUninitializedObject(SharedRandom.FieldType);
        SeedRandomState(state, nextBits);
        return state;
    }

    public static void SeedRandomState(object state, Func<ulong> nextBits) => (S0(state), S1(state), S2(state), S3(state)) = (nextBits() | 1, nextBits(), nextBits(), nextBits());

    /// <summary>Gives <see cref="Random.Shared"/> its state on this thread.</summary>
    public static void SetSharedRandom(object state) => SharedRandom.SetValue(null, state);

    [UnsafeAccessor(UnsafeAccessorKind.Method)]
    private static extern void ExecuteFromThreadPool(Task task, Thread? threadPoolThread);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_callback")]
    private static extern ref WaitCallback? CallbackOfPlainWorkItem([UnsafeAccessorType(WorkItemType)] object workItem);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_activeWait")]
    private static extern ref bool HasActiveWait([UnsafeAccessorType(PeriodicType)] object state);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_start")]
    private static extern ref Delegate WorkOfStart([UnsafeAccessorType(StartType)] object start);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_executionContext")]
    private static extern ref ExecutionContext? FlowOfStart([UnsafeAccessorType(StartType)] object start);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_s0")]
    private static extern ref ulong S0([UnsafeAccessorType(RandomType)] object state);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_s1")]
    private static extern ref ulong S1([UnsafeAccessorType(RandomType)] object state);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_s2")]
    private static extern ref ulong S2([UnsafeAccessorType(RandomType)] object state);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_s3")]
    private static extern ref ulong S3([UnsafeAccessorType(RandomType)] object state);
}
