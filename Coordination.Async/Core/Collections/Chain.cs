using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Nodes that have been deferred on a gate, in order.</summary>
internal struct Chain
{
    private Node? _first;
    private Node? _last;

    public readonly Node? Last => _last;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Run(Node? node)
    {
        while (node is not null)
        {
            // Once it has run, the node may be in use elsewhere.
            var next = node.Next;
            node.Next = null;
            node.AfterGate();
            node = next;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(Node node)
    {
        if (_last is null)
        {
            _first = node;
        }
        else
        {
            _last.Next = node;
        }

        _last = node;
    }

    public void AddFirst(Node node)
    {
        node.Next = _first;
        (_first, _last) = (node, _last ?? node);
    }

    /// <summary>Moves another chain's nodes to the end of this one.</summary>
    public void TakeAll(ref Chain other)
    {
        if (other._last is { } last)
        {
            Add(other.Detach()!);
            _last = last;
        }
    }

    /// <summary>Removes the last node, but only if <see cref="Node.GoesToPool"/> is true for every node. Returns whether it did.</summary>
    public bool RemoveLastIfAllGoToPool()
    {
        for (Node? before = null, node = _first; node is { GoesToPool: true }; (before, node) = (node, node.Next))
        {
            if (node == _last)
            {
                (before is null ? ref _first : ref before.Next) = null;
                _last = before;
                return true;
            }
        }

        return false;
    }

    public Node? Detach()
    {
        var first = _first;
        this = default;
        return first;
    }
}
