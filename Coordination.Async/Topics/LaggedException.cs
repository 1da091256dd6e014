namespace Coordination.Async;

/// <summary>A subscriber of a <see cref="Topic{T}"/> fell behind and has missed events. Its next take goes on from the oldest event that is kept.</summary>
/// <example><code>
/// var events = new Topic&lt;string&gt;(new() { Capacity = 1 });
/// using var subscription = events.Subscribe();
/// events.Publish("first");
/// events.Publish("second");
/// try
/// {
///     await subscription.TakeAsync(token);
/// }
/// catch (LaggedException lag)
/// {
///     Console.WriteLine(lag.Missed);                      // prints 1
/// }
///
/// Console.WriteLine(await subscription.TakeAsync(token)); // prints second
/// </code></example>
public sealed class LaggedException : InvalidOperationException
{
    /// <summary>Creates the exception with a general message.</summary>
    public LaggedException()
        : base("The subscriber has missed events.")
    {
    }

    /// <summary>Creates the exception with a message.</summary>
    public LaggedException(string? message)
        : base(message)
    {
    }

    /// <summary>Creates the exception with a message and a cause.</summary>
    public LaggedException(string? message, Exception? innerException)
        : base(message, innerException)
    {
    }

    internal LaggedException(string message, long missed)
        : base(message) => Missed = missed;

    /// <summary>The number of events in this gap.</summary>
    public long Missed { get; }
}
