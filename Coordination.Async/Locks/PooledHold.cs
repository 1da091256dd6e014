namespace Coordination.Async;

/// <summary>A pooled hold, for a holder that finds the lock's inline hold in use, such as a second reader.</summary>
/// <remarks>
/// A hold that was taken on the fast path has <c>ReleasesFast</c> set, and is released without the gate: the thread whose compare-and-swap raises the
/// generation gives the permits back. A condition wait or an upgrade needs the hold to stay valid, so it clears the flag, also by compare-and-swap.
/// Any release after that goes through the gate.
/// </remarks>
internal sealed class PooledHold : Hold
{
    private const long ReleasesFast = 2;

    private PermitCount? _source;

    public override PermitCount? Lock => _source;

    public static PooledHold Rent(PermitCount source, int weight)
    {
        var hold = Pool<PooledHold>.Rent();
        (hold._source, hold.Weight) = (source, weight);
        return hold;
    }

    public LockHandle NewFastHandle()
    {
        var generation = Word;
        Volatile.Write(ref Word, generation + ReleasesFast);
        return new LockHandle(this, generation);
    }

    /// <summary>Returns the record to the pool. Its handles must already be invalid.</summary>
    public void Retire()
    {
        _source = null;
        Pool<PooledHold>.Return(this);
    }

    public override void CloseFastRelease(long generation) => TryEndFastRelease(generation, generation);

    protected override void ReleaseSlowly(long generation)
    {
        if (TryEndFastRelease(generation, generation + OneGeneration))
        {
            var (source, weight) = (_source!, Weight);
            Retire();
            source.Return(weight);
        }
        else if (Generation == generation)
        {
            _source?.Queue.Release(new LockHandle(this, generation));
        }
    }

    /// <summary>Replaces the word with <paramref name="word"/>, if the hold still has this generation and its <c>ReleasesFast</c> flag.</summary>
    private bool TryEndFastRelease(long generation, long word) =>
        Volatile.Read(ref Word) == generation + ReleasesFast && Interlocked.CompareExchange(ref Word, word, generation + ReleasesFast) == generation + ReleasesFast;
}
