using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>An intrusive, circular FIFO list. The struct is one reference, and adds and removes in constant time.</summary>
/// <remarks>A lone node, which is the common case, has no links at all: each link costs a write barrier.</remarks>
internal struct Ring<T>
    where T : Node
{
    /// <summary>The oldest node. Setting it to another of the ring's nodes rotates the ring.</summary>
    public T? First { get; set; }

    /// <summary>The node that follows <paramref name="node"/>, or null at the end.</summary>
    public readonly T? After(T node) => node.Next == First ? null : Unsafe.As<T>(node.Next);

    /// <summary>The node that precedes <paramref name="node"/>, or null at the start.</summary>
    public readonly T? Before(T node) => node == First ? null : Unsafe.As<T>(node.Previous);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(T node)
    {
        Debug.Assert(node.Next is null && node.Previous is null, "The node is in another list.");
        if (First is not { } first)
        {
            First = node;
            return;
        }

        var last = first.Previous ?? first;
        node.Previous = last;
        node.Next = first;
        last.Next = first.Previous = node;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(T node)
    {
        if (node.Next is not { } next)
        {
            Debug.Assert(First == node, "The node is not in this ring.");
            First = null;
            return;
        }

        var previous = node.Previous!;
        (next.Previous, previous.Next) = next == previous ? (null, null) : (previous, next);
        (node.Previous, node.Next) = (null, null);
        if (First == node)
        {
            First = Unsafe.As<T>(next);
        }
    }
}
