namespace Coordination.Async;

/// <summary>Why a run of a key's background task ended.</summary>
/// <remarks>A run that was asked to end has the reason for which it was first asked, whether it then returns or throws.</remarks>
/// <inheritdoc cref="KeyedOptions{TKey, TValue}" path="/example"/>
public enum ExitReason
{
    /// <summary>It returned by itself.</summary>
    Succeeded,

    /// <summary>It threw. An <see cref="OperationCanceledException"/> counts too, if the run had not been asked to end.</summary>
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
