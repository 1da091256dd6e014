namespace Coordination.Async;

/// <summary>Whether a key's background task is stopped, running, waiting to retry or finished.</summary>
/// <inheritdoc cref="RoutineInfo{TKey, TValue}" path="/example"/>
public enum RoutineState
{
    /// <summary>It will run at the next start.</summary>
    Stopped,

    /// <summary>A run is under way, or begins as soon as the last one has ended.</summary>
    Running,

    /// <summary>It failed, and its backoff delay has not passed.</summary>
    WaitingToRetry,

    /// <summary>It failed, and will not be retried unless asked.</summary>
    Failed,

    /// <summary>It returned, and will not run again unless asked.</summary>
    Succeeded,
}
