namespace Coordination.Async;

/// <summary>Settings for a <see cref="CondQueue{T}"/> or <see cref="KeyedQueue{TKey, T}"/>.</summary>
/// <typeparam name="T">The type of the items.</typeparam>
public sealed class QueueOptions<T> : PrimitiveOptions
{
    /// <summary>The most items to store; unbounded by default. At zero, items pass only from hand to hand.</summary>
    public int? Capacity { get; set; }

    /// <summary>How long an item is stored before it is dropped, such as a reply that came too late; for ever by default.</summary>
    public TimeSpan? ItemLifetime { get; set; }

    /// <summary>Receives each item that expires or is cleared.</summary>
    /// <remarks>It may call the queue. What it throws goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</remarks>
    public Action<T>? OnDropped { get; set; }
}
