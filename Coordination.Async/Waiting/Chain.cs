using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Nodes that have been deferred on a gate, in order.</summary>
internal struct Chain
{
    private Node? _first;
    private Node? _last;

    /// <summary>Runs a detached chain. Waiters that are bound for the pool go there together.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Run(Node? node)
    {
        if (node?.Next is null)
        {
            node?.AfterGate();
        }
        else
        {
            RunSeveral(node);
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

    public Node? Detach()
    {
        var first = _first;
        this = default;
        return first;
    }

    private static void RunSeveral(Node? node)
    {
        var (batch, mayBatch) = (default(Chain), !Scheduler.IsSimulating);
        while (node is not null)
        {
            // Once it has run, the node may be in use elsewhere.
            var next = node.Next;
            node.Next = null;
            if (mayBatch && node.GoesToPool)
            {
                batch.Add(node);
            }
            else
            {
                node.AfterGate();
            }

            node = next;
        }

        if (batch._first is { Next: not null } several)
        {
            WakeBatch.Post(several);
        }
        else
        {
            batch._first?.AfterGate();
        }
    }
}
