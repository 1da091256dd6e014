namespace Coordination.Async;

/// <summary>Cancels a token that the library owns. It reads as cancelled at once, and its callbacks, which are users' code, run later.</summary>
/// <remarks>Runtimes before .NET 8 cannot part the two, and do both later. So the library never decides by such a token.</remarks>
internal static class Cancellation
{
#if NET
    private static readonly Func<CancellationTokenSource, Task>? CancelAsync = static source => source.CancelAsync();
#else
    private static readonly Func<CancellationTokenSource, Task>? CancelAsync = (Func<CancellationTokenSource, Task>?)typeof(CancellationTokenSource)
        .GetMethod(nameof(CancelAsync), Type.EmptyTypes)?.CreateDelegate(typeof(Func<CancellationTokenSource, Task>));
#endif

    /// <summary>Runs no user code, so it may be called under a gate.</summary>
    /// <returns>The work of a <see cref="Job"/> that ends when the callbacks have run, and fails if they did.</returns>
    public static Func<Task> Begin(CancellationTokenSource source)
    {
        if (Scheduler.IsSimulating || CancelAsync is null)
        {
            return Later(Scheduler.Current?.BeginCancelling(source) ?? (() => CancelUnlessDisposed(source)));
        }

        using (SuppressedFlow.Begin())
        {
            var callbacks = Uninterrupted.Get(source, CancelAsync);
            return () => callbacks;
        }
    }

    private static void CancelUnlessDisposed(CancellationTokenSource source)
    {
        try
        {
            source.Cancel();
        }
        catch (ObjectDisposedException)
        {
            // The work that it was for has ended.
        }
    }

    private static Func<Task> Later(Action runCallbacks) => () =>
    {
        runCallbacks();
        return Task.CompletedTask;
    };
}
