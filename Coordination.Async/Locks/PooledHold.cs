namespace Coordination.Async;

/// <summary>A pooled record, for a holder who finds the lock's own record in use: a second reader, say.</summary>
/// <remarks>
/// A guest who came in with no gate is <i>unguarded</i>, and leaves with none: the one compare-and-swap that raises the generation wins
/// the right to give the permits back. A condition or an upgrade that needs the hold to stay clears the flag by the same means.
/// </remarks>
internal sealed class PooledHold : Hold
{
    private const long ReleasesFast = 2;

    private PermitCount? _source;

    public override PermitCount? Source => _source;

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

    /// <summary>Returns the record of a dead handle to the pool.</summary>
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

    private bool TryEndFastRelease(long generation, long word) =>
        Volatile.Read(ref Word) == generation + ReleasesFast && Interlocked.CompareExchange(ref Word, word, generation + ReleasesFast) == generation + ReleasesFast;
}
