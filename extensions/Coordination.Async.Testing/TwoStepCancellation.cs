using System.Reflection;

namespace Coordination.Async.Testing;

/// <summary>Does what <c>CancelAsync</c> does, without the thread pool, by calling its two private halves.</summary>
internal static class TwoStepCancellation
{
    private const BindingFlags Private = BindingFlags.Instance | BindingFlags.NonPublic;

    private static readonly Func<CancellationTokenSource, bool>? Mark =
        Bind<Func<CancellationTokenSource, bool>>(typeof(CancellationTokenSource).GetMethod("TransitionToCancellationRequested", Private));

    private static readonly Action<CancellationTokenSource, bool>? RunCallbacks =
        Bind<Action<CancellationTokenSource, bool>>(typeof(CancellationTokenSource).GetMethod("ExecuteCallbackHandlers", Private));

    /// <summary>Takes the first step, and gives the second. Null on a runtime that lacks the halves.</summary>
    public static Action? Begin(CancellationTokenSource source) =>
        Mark is null || RunCallbacks is null ? null
        : Mark(source) ? () => RunCallbacks(source, false)
        : static () => { };

    private static T? Bind<T>(MethodInfo? method)
        where T : Delegate => method is null ? null : (T?)Delegate.CreateDelegate(typeof(T), method, throwOnBindFailure: false);
}
