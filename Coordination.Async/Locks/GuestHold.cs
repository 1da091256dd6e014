namespace Coordination.Async;

/// <summary>A pooled record, for a holder who finds the lock's own record in use: a second reader, say.</summary>
/// <remarks>
/// A guest who came in with no gate is <i>unguarded</i>, and leaves with none: the one compare-and-swap that raises the generation wins
/// the right to give the permits back. A condition or an upgrade that needs the hold to stay clears the flag by the same means.
/// </remarks>
internal sealed class GuestHold : Hold
{
    private const long IsUnguarded = 2;

    private PermitCount? _source;

    public override PermitCount? Source => _source;

    public static GuestHold Rent(PermitCount source, int weight)
    {
        var hold = Pool<GuestHold>.Rent();
        (hold._source, hold.Weight) = (source, weight);
        return hold;
    }

    public LockHandle NewUnguardedHandle()
    {
        var generation = Word;
        Volatile.Write(ref Word, generation + IsUnguarded);
        return new LockHandle(this, generation);
    }

    /// <summary>Returns the record of a dead handle to the pool.</summary>
    public void Retire()
    {
        _source = null;
        Pool<GuestHold>.Return(this);
    }

    public override void Guard(long generation) => TryEndUnguarded(generation, generation);

    protected override void ReleaseSlowly(long generation)
    {
        if (TryEndUnguarded(generation, generation + OneGeneration))
        {
            var (source, weight) = (_source!, Weight);
            Retire();
            source.Return(weight);
        }
        else if (Generation == generation)
        {
            _source?.Engine.Release(new LockHandle(this, generation));
        }
    }

    private bool TryEndUnguarded(long generation, long word) =>
        Volatile.Read(ref Word) == generation + IsUnguarded && Interlocked.CompareExchange(ref Word, word, generation + IsUnguarded) == generation + IsUnguarded;
}
