using System.Reflection;

namespace Coordination.Async;

/// <summary>Makes a token read as cancelled now, and runs its callbacks later. Runtimes before .NET 8 cannot.</summary>
/// <remarks>It uses <c>CancelAsync</c>. Where that cannot be used, it calls the two private methods behind it through reflection.</remarks>
internal static class TwoStepCancellation
{
#if NET
    private static readonly Func<CancellationTokenSource, Task>? CancelAsync = static source => source.CancelAsync();
#else
    private static readonly Func<CancellationTokenSource, Task>? CancelAsync =
        Bind<Func<CancellationTokenSource, Task>>(typeof(CancellationTokenSource).GetMethod(nameof(CancelAsync), Type.EmptyTypes));
#endif

    /// <summary>Takes the first step, which runs no user code.</summary>
    /// <param name="source">The token's source. It must never be disposed, as that would drop the callbacks.</param>
    /// <param name="mayUsePool">False in a simulation.</param>
    /// <returns>The second step, to run on another stack. Its task ends when the callbacks have run, and fails if any threw.</returns>
    public static Func<Task> Begin(CancellationTokenSource source, bool mayUsePool)
    {
        if (CancelAsync is null || !mayUsePool)
        {
            return Halves.Mark is null || Halves.RunCallbacks is null ? AsWork(source.Cancel)
                : Halves.Mark(source) ? AsWork(() => Halves.RunCallbacks(source, false))
                : static () => Task.CompletedTask;
        }

        try
        {
            using (SuppressedFlow.Begin())
            {
                var callbacks = CancelAsync(source);
                return () => callbacks;
            }
        }
        catch (Exception error) when (Uninterrupted.IsInterrupt(error))
        {
            // The token is already cancelled, so calling CancelAsync again would not run the callbacks.
            Thread.CurrentThread.Interrupt();
            return AsWork(() => (Halves.RunCallbacks ?? throw error)(source, false));
        }
    }

    private static Func<Task> AsWork(Action runCallbacks) => () =>
    {
        runCallbacks();
        return Task.CompletedTask;
    };

    private static T? Bind<T>(MethodInfo? method)
        where T : Delegate => method is null ? null : (T?)Delegate.CreateDelegate(typeof(T), method, throwOnBindFailure: false);

    /// <summary>The runtime's private methods for the two steps. Each is null on a runtime that lacks it.</summary>
    private static class Halves
    {
        private const BindingFlags Private = BindingFlags.Instance | BindingFlags.NonPublic;

        public static readonly Func<CancellationTokenSource, bool>? Mark =
            Bind<Func<CancellationTokenSource, bool>>(typeof(CancellationTokenSource).GetMethod("TransitionToCancellationRequested", Private));

        public static readonly Action<CancellationTokenSource, bool>? RunCallbacks =
            Bind<Action<CancellationTokenSource, bool>>(typeof(CancellationTokenSource).GetMethod("ExecuteCallbackHandlers", Private));
    }
}
