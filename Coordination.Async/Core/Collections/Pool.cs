using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A pool of nodes of one type: a small stack for each thread, and a bounded shared one.</summary>
internal static class Pool<T>
    where T : Node, new()
{
    private const int ThreadLimit = 32;

    // Enough that 10,000 steady waiters allocate nothing. What a larger burst adds goes back to the collector.
    private const int SharedLimit = 16_384;

    private static readonly ShortLock SharedLock = new();

    [ThreadStatic]
    private static Node? t_local;

    // Guarded by SharedLock.
    private static Node? s_shared;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Rent() => Pop(ref t_local) ?? RentShared();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Return(T node)
    {
        if (!Push(ref t_local, node, ThreadLimit))
        {
            ReturnShared(node);
        }
    }

    private static T RentShared()
    {
        T? node;
        using (SharedLock.Enter())
        {
            node = Pop(ref s_shared);
        }

        return node ?? new T();
    }

    private static void ReturnShared(T node)
    {
        using (SharedLock.Enter())
        {
            Push(ref s_shared, node, SharedLimit);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T? Pop(ref Node? top)
    {
        var node = top;
        if (node is not null)
        {
            top = node.Next;
            node.Next = null;
            node.Slot = 0;
        }

        return Unsafe.As<T>(node);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Push(ref Node? top, Node node, int limit)
    {
        var depth = top?.Slot ?? 0;
        if (depth == limit)
        {
            return false;
        }

        node.Slot = depth + 1;
        node.Next = top;
        top = node;
        return true;
    }
}
