namespace Coordination.Async;

/// <summary>Where a key's routine stands.</summary>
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
