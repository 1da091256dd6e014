namespace Coordination.Async.Stores;

internal static class Timers
{
    /// <summary>A timer that is not set yet. It may outlive the caller who makes it, and so keeps none of that caller's AsyncLocal values.</summary>
    public static ITimer Create(TimeProvider source, TimerCallback callback, object state)
    {
        using var flow = ExecutionContext.IsFlowSuppressed() ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow();
        return source.CreateTimer(callback, state, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }
}
