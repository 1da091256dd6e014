using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>Thrown when a call can never succeed because its queue or watched value has been completed, like <c>ChannelClosedException</c>.</summary>
/// <remarks>The error given to <c>Complete</c>, if any, is the <see cref="Exception.InnerException"/>.</remarks>
/// <example><code><![CDATA[
/// var jobs = new CondQueue<string>();
/// jobs.Complete(new IOException("feed lost"));
/// try
/// {
///     await jobs.TakeAsync(token);
/// }
/// catch (SourceCompletedException error)
/// {
///     Console.WriteLine(error.InnerException?.Message); // prints feed lost
/// }
/// ]]></code></example>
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
