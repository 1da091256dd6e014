namespace Coordination.Async;

/// <summary>A lock for many readers or one writer, served in arrival order so that neither side starves.</summary>
/// <remarks>
/// Readers that are neighbours in the queue go in together. It is not re-entrant: a reader that locks again can end up
/// behind a writer that waits for it.
/// </remarks>
public sealed class AsyncReaderWriterLock
{
    /// <summary>Creates a free lock.</summary>
    public AsyncReaderWriterLock(PrimitiveOptions? options = null)
    {
        var permits = new Permits(int.MaxValue, nameof(AsyncReaderWriterLock), options);
        Reader = new Side(permits, weight: 1);
        Writer = new Side(permits, weight: int.MaxValue);
    }

    /// <summary>The shared side.</summary>
    public AsyncLocker Reader { get; }

    /// <summary>The exclusive side.</summary>
    public AsyncLocker Writer { get; }

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Writer.Permits.WaiterCount;

    private sealed class Side(Permits permits, int weight) : AsyncLocker(permits, weight);
}
