namespace Coordination.Async;

/// <summary>Settings for a <see cref="Topic{T}"/>.</summary>
/// <example><code>
/// var prices = new Topic&lt;int&gt;(new() { Capacity = 2, WhenLagging = LagPolicy.Skip });
/// using var slow = prices.Subscribe();
/// prices.Publish(10);
/// prices.Publish(11);
/// prices.Publish(12);
///
/// Console.WriteLine(await slow.TakeAsync(token));     // prints 11
/// Console.WriteLine(slow.Missed);                     // prints 1
/// </code></example>
public sealed class TopicOptions : PrimitiveOptions
{
    /// <summary>Exactly how many events a subscriber may fall behind, and so the most that the topic stores. At least 1; 1,024 by default.</summary>
    public int Capacity { get; set; } = 1_024;

    /// <summary>What happens when a subscriber would fall further behind. <see cref="LagPolicy.Fail"/> by default.</summary>
    public LagPolicy WhenLagging { get; set; }

    /// <summary>How many of the latest events are kept for subscribers that come later or reconnect. None by default, and at most <see cref="Capacity"/>.</summary>
    public int Replay { get; set; }
}
