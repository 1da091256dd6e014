namespace Coordination.Async;

/// <summary>What a bounded queue does with an add when it is full. The names mean what they do in <c>BoundedChannelFullMode</c>.</summary>
/// <remarks>Under a policy that drops, every add succeeds at once, and what is dropped goes to <see cref="QueueOptions{T}.OnDropped"/>.</remarks>
/// <example><code>
/// var readings = new CondQueue&lt;int&gt;(new()
/// {
///     Capacity = 2,
///     WhenFull = FullPolicy.DropOldest,
///     OnDropped = reading =&gt; Console.WriteLine($"Dropped {reading}"),
/// });
/// readings.Add(1);
/// readings.Add(2);
/// readings.Add(3);    // prints Dropped 1
/// </code></example>
public enum FullPolicy
{
    /// <summary><c>AddAsync</c> waits for room, <c>TryAdd</c> returns false, and <c>Add</c> throws.</summary>
    Wait,

    /// <summary>The oldest stored item is dropped, and the new one is stored.</summary>
    DropOldest,

    /// <summary>The newest stored item is dropped, and the new one is stored in its place.</summary>
    DropNewest,

    /// <summary>The item that is being added is dropped.</summary>
    DropWrite,
}
