using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A node that can be kept in a <see cref="KeyTable{TKey}"/>.</summary>
internal interface IKeyed<TKey>
{
    TKey Key { get; set; }

    int Hash { get; set; }
}

/// <summary>A ring of nodes for each key. Guarded by the gate.</summary>
/// <remarks>
/// Unlike a dictionary it removes without running the comparer, so a cancellation or an expiry runs no user code and
/// cannot fail. It also shrinks. The slots are probed linearly and hold only each ring's first node.
/// </remarks>
internal sealed class KeyTable<TKey>
    where TKey : notnull
{
    private const int SmallestSize = 8;

    // A steady 10,000 keys never reallocate. A larger table that empties gives its memory back.
    private const int RetainedSize = 32_768;

    private readonly Gate _gate;

    // Null for a value type's default comparer, which the JIT can then inline.
    private readonly IEqualityComparer<TKey>? _comparer;
    private readonly bool _runsUserCode;

    // The length is a power of two, and at most half of the slots are in use.
    private Ring<Node>[] _slots = new Ring<Node>[SmallestSize];
    private int _keyCount;

    // Where the last Find stopped.
    private int _foundSlot;
    private int _foundHash;

    public KeyTable(Gate gate, IEqualityComparer<TKey>? comparer)
    {
        _gate = gate;
        _comparer = comparer ?? (typeof(TKey).IsValueType ? null : EqualityComparer<TKey>.Default);
        _runsUserCode = Equality.RunsUserCode(comparer);
    }

    /// <summary>Can be read without the gate.</summary>
    public int KeyCount => Volatile.Read(ref _keyCount);

    /// <summary>The oldest node under <paramref name="key"/>. Only this member runs the comparer, so only it can fail.</summary>
    public Node? Find(TKey key, out Exception? comparerError)
    {
        comparerError = null;
        if (_runsUserCode)
        {
            _gate.AllowUserCode();
        }

        try
        {
            return Search(key);
        }
        catch (Exception error)
        {
            comparerError = error;
            return null;
        }
    }

    /// <summary>Adds a node under the key that <see cref="Find"/> has just looked for.</summary>
    public void AddToFound<TNode>(TKey key, TNode node)
        where TNode : Node, IKeyed<TKey>
    {
        (node.Key, node.Hash) = (key, _foundHash);
        ref var ring = ref _slots[_foundSlot];
        var isNewKey = ring.First is null;
        ring.Add(node);
        if (isNewKey && ++_keyCount > _slots.Length / 2)
        {
            Resize(_slots.Length * 2);
        }
    }

    public void Remove(Node node)
    {
        var keyed = Keyed(node);
        keyed.Key = default!;
        var slots = _slots;
        var slot = keyed.Hash & (slots.Length - 1);
        while (slots[slot].First is { } first && first != node)
        {
            slot = (slot + 1) & (slots.Length - 1);
        }

        // A node that is not first in its ring leads to an empty slot, which unlinks it and stays empty.
        var isLastOfKey = node.Next is null;
        slots[slot].Remove(node);
        if (isLastOfKey)
        {
            CloseGap(slot);
            if (--_keyCount < slots.Length / 8 && slots.Length > RetainedSize)
            {
                Resize(slots.Length / 2);
            }
        }
    }

    /// <summary>Every node, in a list that later changes do not affect.</summary>
    public List<Node> ToList()
    {
        var nodes = new List<Node>();
        foreach (var ring in _slots)
        {
            for (var node = ring.First; node is not null; node = ring.After(node))
            {
                nodes.Add(node);
            }
        }

        return nodes;
    }

    private static IKeyed<TKey> Keyed(Node node) => Unsafe.As<IKeyed<TKey>>(node);

    /// <summary>Spreads the bits, since keys such as multiples of 1,024 would otherwise share slots.</summary>
    private static int Mix(int hash) => (int)(((uint)hash * 0x9E3779B97F4A7C15UL) >> 32);

    private Node? Search(TKey key)
    {
        var hash = _foundHash = Mix(_comparer?.GetHashCode(key) ?? EqualityComparer<TKey>.Default.GetHashCode(key));
        var slots = _slots;
        for (var slot = hash & (slots.Length - 1); ; slot = (slot + 1) & (slots.Length - 1))
        {
            var first = slots[slot].First;
            if (first is null || (Keyed(first).Hash == hash && AreEqual(Keyed(first).Key, key)))
            {
                _foundSlot = slot;
                return first;
            }
        }
    }

    private bool AreEqual(TKey left, TKey right) => _comparer?.Equals(left, right) ?? EqualityComparer<TKey>.Default.Equals(left, right);

    /// <summary>Moves later keys back, so that no search stops early at the slot that was emptied.</summary>
    private void CloseGap(int gap)
    {
        var slots = _slots;
        var mask = slots.Length - 1;
        for (var slot = (gap + 1) & mask; slots[slot].First is { } first; slot = (slot + 1) & mask)
        {
            if (((slot - Keyed(first).Hash) & mask) >= ((slot - gap) & mask))
            {
                (slots[gap], slots[slot]) = (slots[slot], default);
                gap = slot;
            }
        }
    }

    private void Resize(int size)
    {
        var slots = new Ring<Node>[size];
        foreach (var ring in _slots)
        {
            if (ring.First is { } first)
            {
                var slot = Keyed(first).Hash & (size - 1);
                while (slots[slot].First is not null)
                {
                    slot = (slot + 1) & (size - 1);
                }

                slots[slot] = ring;
            }
        }

        _slots = slots;
    }
}
