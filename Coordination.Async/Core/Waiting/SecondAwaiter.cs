namespace Coordination.Async;

/// <summary>
/// Resumes code that awaited a wait twice or too late. Its <c>GetResult</c> then throws, and neither consumes nor withdraws the first awaiter's wait.
/// </summary>
internal sealed class SecondAwaiter(Waiter waiter, Continuation continuation) : Resumable
{
    // The waiter whose second awaiter this thread is resuming.
    [ThreadStatic]
    private static Waiter? t_waiter;

    /// <summary>Whether the caller is the second awaiter of <paramref name="waiter"/>. True only once.</summary>
    public static bool IsCaller(Waiter waiter)
    {
        var isCaller = t_waiter == waiter;
        t_waiter = isCaller ? null : t_waiter;
        return isCaller;
    }

    public override void Resume()
    {
        t_waiter = waiter;
        try
        {
            continuation.Invoke();
        }
        finally
        {
            t_waiter = null;
        }
    }
}
