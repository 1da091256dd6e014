namespace Coordination.Async;

/// <summary>
/// Settings for a <see cref="CondQueue{T}"/> or <see cref="KeyedQueue{TKey, T}"/>: a bounded capacity for backpressure, and a
/// time to live for items.
/// </summary>
/// <typeparam name="T">The type of the items.</typeparam>
/// <example><code><![CDATA[
/// var jobs = new CondQueue<string>(new QueueOptions<string> { Capacity = 1 });
/// jobs.Add("first");
/// var adding = jobs.AddAsync("second", token);
/// Console.WriteLine(adding.IsCompleted); // prints False
/// Console.WriteLine(await jobs.TakeAsync(token)); // prints first
/// await adding;
/// ]]></code></example>
public sealed class QueueOptions<T> : PrimitiveOptions
{
    /// <summary>The most items to store; unbounded by default. At zero, nothing is stored: an add succeeds only when a taker gets its item.</summary>
    public int? Capacity { get; set; }

    /// <summary>What an add does when the queue is full and no taker wants its item. <see cref="FullPolicy.Wait"/> by default.</summary>
    public FullPolicy WhenFull { get; set; }

    /// <summary>How long an item is stored before it is dropped, such as a reply that came too late; for ever by default.</summary>
    public TimeSpan? ItemLifetime { get; set; }

    /// <summary>Receives each item that expires, is cleared, or is dropped because the queue is full.</summary>
    /// <remarks>It may call the queue. What it throws goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</remarks>
    public Action<T>? OnDropped { get; set; }
}
