using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A node that can be kept in a <see cref="KeyTable{TKey}"/>.</summary>
internal interface IKeyed<TKey>
{
    TKey Key { get; set; }

    int Hash { get; set; }
}

/// <summary>A hash table that holds a FIFO ring of nodes for each key. Not thread-safe: its owner locks it.</summary>
/// <remarks>
/// Unlike a dictionary it removes without running the comparer, so a cancellation or an expiry runs no user code and
/// cannot fail. It also shrinks. New keys take neighbouring entries whatever their hashes, because writing references all over a large array would
/// make the garbage collector scan all of it.
/// </remarks>
/// <param name="comparer">The keys' comparer.</param>
/// <param name="beforeUserCode">Is called before a comparer runs that may be a user's code.</param>
/// <param name="stripeBits">The number of low hash bits that selected this stripe. They are equal for all its keys, so buckets ignore them.</param>
internal sealed class KeyTable<TKey>(KeyComparer<TKey> comparer, Action beforeUserCode, int stripeBits = 0)
    where TKey : notnull
{
    private const int SmallestSize = 4;

    // A steady 10,000 keys, over all stripes, never reallocate. A larger table that empties gives its memory back.
    private const int RetainedSize = 16_384;

    private readonly KeyComparer<TKey> _comparer = comparer;

    // Both have the same length, a power of two. Each bucket, and _free, is the index of the first entry of a linked list. Entry 0 is an empty
    // sentinel that ends every list.
    private int[] _buckets = new int[SmallestSize];
    private Entry[] _entries = new Entry[SmallestSize];
    private int _free;
    private int _keyCount;

    // The entry index (0 for none) and the hash from the last Find.
    private int _found;
    private int _foundHash;

    /// <summary>Can be read without the owner's lock.</summary>
    public int KeyCount => Volatile.Read(ref _keyCount);

    /// <summary>The oldest node under <paramref name="key"/>. Only this member runs the comparer, so only it can fail.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Node? Find(in HashedKey<TKey> key, out Exception? comparerError)
    {
        comparerError = null;
        return _comparer.RunsUserCode ? SearchWithUserCode(key, out comparerError) : Search(key);
    }

    /// <summary>Calls <c>beforeUserCode</c> if the comparer needs it. Use it when another table will run the same comparer before this one does.</summary>
    public void AllowComparer()
    {
        if (_comparer.RunsUserCode)
        {
            beforeUserCode();
        }
    }

    /// <summary>Adds a node under the key that <see cref="Find"/> has just looked for.</summary>
    public void AddToFound<TNode>(TKey key, TNode node)
        where TNode : Node, IKeyed<TKey>
    {
        (node.Key, node.Hash) = (key, _foundHash);
        if (_found == 0 && _keyCount == _entries.Length - 1)
        {
            Resize(_entries.Length * 2);
        }

        (_found == 0 ? ref NewEntry(_foundHash, ++_keyCount) : ref _entries[_found]).Nodes.Add(node);
    }

    public void Remove(Node node)
    {
        var keyed = Keyed(node);
        keyed.Key = default!;
        var entries = _entries;
        ref var link = ref Bucket(keyed.Hash);
        while (link != 0 && entries[link].Nodes.First != node)
        {
            link = ref entries[link].Next;
        }

        // For a node that is not first in its ring, the search ends at entry 0. Removing through that empty ring just unlinks the node.
        ref var entry = ref entries[link];
        var isLastOfKey = node.Next is null;
        entry.Nodes.Remove(node);
        if (isLastOfKey)
        {
            (link, entry.Next, _free) = (entry.Next, _free, link);
            if (--_keyCount < entries.Length / 4 && entries.Length > RetainedSize >> stripeBits)
            {
                Resize(entries.Length / 2);
            }
        }
    }

    /// <summary>Every node, in a list that later changes do not affect.</summary>
    public List<Node> ToList()
    {
        var nodes = new List<Node>();
        foreach (var entry in _entries)
        {
            for (var node = entry.Nodes.First; node is not null; node = entry.Nodes.After(node))
            {
                nodes.Add(node);
            }
        }

        return nodes;
    }

    private static IKeyed<TKey> Keyed(Node node) => Unsafe.As<IKeyed<TKey>>(node);

    private ref int Bucket(int hash) => ref _buckets[(hash >> stripeBits) & (_buckets.Length - 1)];

    private Node? SearchWithUserCode(in HashedKey<TKey> key, out Exception? comparerError)
    {
        comparerError = key.Error;
        beforeUserCode();
        try
        {
            return comparerError is null ? Search(key) : null;
        }
        catch (Exception error)
        {
            comparerError = error;
            return null;
        }
    }

    private Node? Search(in HashedKey<TKey> key)
    {
        var hash = _foundHash = key.Hash ?? _comparer.Hash(key.Value);
        var (entries, index) = (_entries, Bucket(hash));
        while (index != 0 && !(entries[index].Hash == hash && _comparer.AreEqual(Keyed(entries[index].Nodes.First!).Key, key.Value)))
        {
            index = entries[index].Next;
        }

        _found = index;
        return entries[index].Nodes.First;
    }

    private ref Entry NewEntry(int hash, int newCount)
    {
        // If the free list is empty, the entries in use are contiguous from 1.
        var index = _free == 0 ? newCount : _free;
        ref var entry = ref _entries[index];
        ref var bucket = ref Bucket(hash);
        (_free, entry.Hash, entry.Next, bucket) = (entry.Next, hash, bucket, index);
        return ref entry;
    }

    private void Resize(int size)
    {
        // Other threads read _keyCount meanwhile, so it stays as it is.
        var (old, moved) = (_entries, 0);
        (_buckets, _entries, _free) = (new int[size], new Entry[size], 0);
        foreach (var entry in old)
        {
            if (entry.Nodes.First is not null)
            {
                NewEntry(entry.Hash, ++moved).Nodes = entry.Nodes;
            }
        }
    }

    private struct Entry
    {
        public Ring<Node> Nodes;
        public int Hash;
        public int Next;
    }
}
