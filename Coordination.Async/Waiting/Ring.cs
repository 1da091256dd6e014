using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A first-in, first-out list, one reference wide, that adds and removes in constant time.</summary>
internal struct Ring<T>
    where T : Node
{
    /// <summary>The oldest node.</summary>
    public T? First { get; private set; }

    /// <summary>The node that follows <paramref name="node"/>, or null at the end.</summary>
    public readonly T? After(T node) => node.Next == First ? null : Unsafe.As<T>(node.Next);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(T node)
    {
        Debug.Assert(node.Next is null && node.Previous is null, "The node is in another list.");
        if (First is not { } first)
        {
            node.Next = node.Previous = First = node;
            return;
        }

        var last = first.Previous!;
        node.Previous = last;
        node.Next = first;
        last.Next = first.Previous = node;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(T node)
    {
        Debug.Assert(node.Previous is not null, "The node is in no ring.");
        var next = node.Next!;
        if (next == node)
        {
            First = null;
        }
        else
        {
            next.Previous = node.Previous;
            node.Previous!.Next = next;
            if (First == node)
            {
                First = Unsafe.As<T>(next);
            }
        }

        node.Next = null;
        node.Previous = null;
    }
}
