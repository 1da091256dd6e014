namespace Coordination.Async;

/// <summary>An item that a blocked add offers, that is being dropped, or that a keyed queue stores. Guarded by its queue's gate.</summary>
internal sealed class QueueEntry<T> : Node
{
    [ThreadStatic]
    private static bool t_isInCallback;

    public T Item = default!;
    public long ExpiresAt;

    // The blocked add; null once the item is stored.
    public Waiter? Adder;

    // Its node in a keyed queue's table.
    public Node? Index;

    // Set when the item is dropped, to be called after the gate is left.
    public Action<T>? OnDropped;

    // Whether adding the item again from the callback could drop another at once: true unless it was cleared.
    public bool MayRecur;

    /// <summary>Returns the item, and puts the entry back in its pool.</summary>
    public T TakeItem()
    {
        var item = Item;
        (Item, Adder, Index, OnDropped) = (default!, null, null, null);
        Pool<QueueEntry<T>>.Return(this);
        return item;
    }

    public override void AfterGate()
    {
        if (MayRecur && t_isInCallback)
        {
            // A callback that adds its item again may drop another one, and so on. Posting prevents unbounded recursion.
            Dispatcher.Post(CallBack);
        }
        else
        {
            CallBack();
        }
    }

    private void CallBack()
    {
        var (onDropped, wasInCallback) = (OnDropped!, t_isInCallback);
        t_isInCallback = true;
        try
        {
            onDropped(TakeItem());
        }
        catch (Exception error)
        {
            CoordinationDiagnostics.ReportFailure(error);
        }

        t_isInCallback = wasInCallback;
    }
}
