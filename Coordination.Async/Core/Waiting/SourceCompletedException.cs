using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>A call can never be served, because <c>Complete</c> was called on its source.</summary>
/// <remarks>The error given to <c>Complete</c>, if any, is the <see cref="Exception.InnerException"/>.</remarks>
public sealed class SourceCompletedException : InvalidOperationException
{
    /// <summary>Creates the exception with a general message.</summary>
    public SourceCompletedException()
        : base("The source has been completed.")
    {
    }

    /// <summary>Creates the exception with a message.</summary>
    public SourceCompletedException(string? message)
        : base(message)
    {
    }

    /// <summary>Creates the exception with a message and the error that completed the source.</summary>
    public SourceCompletedException(string? message, Exception? innerException)
        : base(message, innerException)
    {
    }

    internal SourceCompletedException(string message, ExceptionDispatchInfo? cause, Gate origin)
        : base(message, cause?.SourceException) => (Cause, Origin) = (cause, origin);

    /// <summary>The error that the source was completed with, captured once for all the readers that rethrow it.</summary>
    internal ExceptionDispatchInfo? Cause { get; }

    /// <summary>Tells a source's own completion from one that a user's predicate let through.</summary>
    internal Gate? Origin { get; }
}
