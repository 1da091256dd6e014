using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The waits for some of a keyed primitive's keys.</summary>
internal abstract class Stripe<TKey> : WaitQueue
    where TKey : notnull
{
    protected Stripe(WaitQueue whole, KeyComparer<TKey> comparer, int stripeBits)
        : base(whole, sharesGate: stripeBits == 0) => Table = new KeyTable<TKey>(comparer, Gate.AllowUserCode, stripeBits);

    /// <summary>Guarded by the gate.</summary>
    public KeyTable<TKey> Table { get; }

    public override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        Table.Remove(waiter);
        WaiterCount--;
    }

    /// <summary>Parks a wait under the key of the table's last <c>Find</c>.</summary>
    protected void ParkUnderFound<TWaiter>(TKey key, TWaiter waiter, in WaitLimit limit)
        where TWaiter : Waiter, IKeyed<TKey>
    {
        Gate.AssertHeld();
        Table.AddToFound(key, waiter);
        WaiterCount++;
        waiter.Begin(this, limit);
    }
}

/// <summary>Splits a primitive's keys over stripes with a gate each, so that threads with different keys seldom meet.</summary>
/// <remarks>
/// A stripe is created on first use, under the whole primitive's gate. In two cases there is only one stripe, which shares that gate: with a user's
/// comparer, which may not be thread-safe; and with a user's clock or a simulation, where the order of events must not depend on hash codes.
/// </remarks>
internal readonly struct Stripes<TKey, TStripe>
    where TKey : notnull
    where TStripe : Stripe<TKey>
{
    private static readonly int SeveralBits = Environment.ProcessorCount switch { <= 2 => 4, <= 4 => 5, _ => 6 };

    private readonly WaitQueue _whole;
    private readonly KeyComparer<TKey> _comparer;
    private readonly Func<WaitQueue, KeyComparer<TKey>, int, TStripe> _newStripe;
    private readonly TStripe?[] _stripes;

    public Stripes(WaitQueue whole, IEqualityComparer<TKey>? comparer, Func<WaitQueue, KeyComparer<TKey>, int, TStripe> newStripe)
    {
        var maySplit = whole.Clock == TimeProvider.System && !SimulationScheduler.IsSimulating && Equality.IsSafeForThreads(comparer);
        (_whole, _comparer, _newStripe, _stripes) = (whole, new KeyComparer<TKey>(comparer), newStripe, new TStripe?[maySplit ? 1 << SeveralBits : 1]);
    }

    public string Description => _whole.Description;

    public bool AreSeveral => _stripes.Length > 1;

    /// <summary>The stripes that have been made.</summary>
    public IEnumerable<TStripe> All => _stripes.OfType<TStripe>();

    /// <summary>The stripe for a hash. Creating it takes the primitive's gate, so hold no gate unless the stripe is known to exist.</summary>
    public TStripe this[int? hash]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => _stripes[hash.GetValueOrDefault() & (_stripes.Length - 1)] ?? Make(hash.GetValueOrDefault() & (_stripes.Length - 1));
    }

    /// <summary>Hashes a key if there are several stripes. If the comparer throws, the exception is returned in the result.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public HashedKey<TKey> Hash(TKey key) => !AreSeveral ? new(key) : _comparer.RunsUserCode ? HashWithUserCode(key) : new(key, _comparer.Hash(key));

    /// <summary>Adds up a count that each stripe keeps, with no gate and no allocation.</summary>
    public int Sum(Func<TStripe, int> count)
    {
        var sum = 0;
        foreach (var stripe in _stripes)
        {
            sum += stripe is null ? 0 : count(stripe);
        }

        return sum;
    }

    private HashedKey<TKey> HashWithUserCode(TKey key)
    {
        try
        {
            return new(key, _comparer.Hash(key));
        }
        catch (Exception error)
        {
            return new(key, Error: error);
        }
    }

    private TStripe Make(int index)
    {
        using (_whole.Gate.Enter())
        {
            var stripe = _stripes[index] ?? _newStripe(_whole, _comparer, AreSeveral ? SeveralBits : 0);
            Volatile.Write(ref _stripes[index], stripe);
            return stripe;
        }
    }
}
