namespace Coordination.Async;

/// <summary>The enumerator of <see cref="Subscription{T}.ReadAllAsync"/>. While it keeps up with the publisher, it takes no gate.</summary>
internal sealed class TopicReader<T>(TopicCursor<T> cursor) : StreamEnumerator<T>(cursor.Queue, pollRunsUserCode: false)
{
    public override bool IsSweepable => true;

    protected override bool HasNews => cursor.Passed < cursor.Queue.Log.Newest || cursor.Queue.IsCompleted;

    protected override bool TryAdvance()
    {
        var hasItem = cursor.TryTakeFast(out var item);
        Current = item!;
        return hasItem;
    }

    protected override Polled Poll()
    {
        // Completion is read first, so that no event can come between the two readings.
        var isLast = cursor.Queue.IsCompleted;
        try
        {
            if (IsStopped)
            {
                return Stopped();
            }

            if (cursor.TryTake(out var item))
            {
                Current = item;
                return Polled.Item;
            }
        }
        catch (ObjectDisposedException) when (IsStopped)
        {
            // Stopping this reader is what disposed the subscription.
            return Stopped();
        }

        (isLast ? cursor.Queue.Error : null)?.Throw();
        return isLast ? Polled.End : Polled.Nothing;
    }

    protected override void OnSubscribing()
    {
        if (!IsStopped)
        {
            cursor.Queue.Readers.Add(this);
        }
    }

    protected override void Leave()
    {
        // This reader is about to be notified with the true reason.
        cursor.Reader = null;
        cursor.Queue.Readers.Remove(this);
        cursor.Queue.Unsubscribe(cursor);
    }
}
