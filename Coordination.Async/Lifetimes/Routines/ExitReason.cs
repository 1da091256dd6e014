namespace Coordination.Async;

/// <summary>Why a run ended. A run that was asked to end has the reason for which it was first asked, however it then ends.</summary>
public enum ExitReason
{
    /// <summary>It returned by itself.</summary>
    Succeeded,

    /// <summary>It threw, if only a cancellation that nobody asked for.</summary>
    Failed,

    /// <summary>It was restarted, or the routines were started with another lifetime.</summary>
    Restarted,

    /// <summary>Its key was given a new value.</summary>
    Reset,

    /// <summary>Its key was removed.</summary>
    Removed,

    /// <summary>The routines were stopped or disposed.</summary>
    Stopped,
}
