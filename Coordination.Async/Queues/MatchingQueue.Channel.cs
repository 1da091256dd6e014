using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

// What the channel view needs and a CondQueue does not: looking at the queue without changing it, and waiting until it is worth a look.
internal sealed partial class MatchingQueue<T>
{
    // Made under the gate, when the view first needs it.
    private volatile ChannelSignals? _signals;

    public int CountWaits() => WaiterCount + (_signals is { } signals ? signals.Readers.WaiterCount + signals.Writers.WaiterCount : 0);

    /// <summary>Whether the view has to hear of each take, so that the fast path must stay closed.</summary>
    private bool AreTakesWatched => _signals is { } signals && (IsCompleted || signals.Writers.WaiterCount > 0);

    private bool CanRead => Count > 0 || OldestBlocked is not null;

    private bool CanWrite => HasRoom || WhenFull != FullPolicy.Wait || (Capacity == 0 && HasTakerForAnyItem());

    public bool TryPeek([MaybeNullWhen(false)] out T item)
    {
        using (Enter(out _))
        {
            var found = FindOldest();
            item = found.Stored is not null ? _items!.Oldest : found.Blocked is { } blocked ? blocked.Item : default;
            return found.Exists;
        }
    }

    public Task GetCompletion()
    {
        using (Enter(out _))
        {
            var signals = GetSignals();
            UpdateSignals(signals);
            return signals.Completion;
        }
    }

    /// <summary>Waits until an item could be taken, or with <paramref name="toWrite"/> added. The result is false if that will never be.</summary>
    public StartedWait<bool> BeginWaitUntilReady(bool toWrite, in WaitLimit limit)
    {
        using (Enter(out _))
        {
            if (limit.IsCancelled)
            {
                return StartedWait<bool>.Cancelled(limit);
            }

            if (toWrite ? !IsCompleted && CanWrite : CanRead)
            {
                return new StartedWait<bool>(true);
            }

            if (IsCompleted)
            {
                return Error is null ? new StartedWait<bool>(false) : StartedWait<bool>.Failed(Error);
            }

            var signals = GetSignals();
            var wait = (toWrite ? signals.Writers : signals.Readers).ParkFor(Pool<Waiter<bool>>.Rent(), limit);
            UpdateSignals(signals);
            return wait;
        }
    }

    private ChannelSignals GetSignals()
    {
        Gate.AssertHeld();
        IsWatched = true;
        return _signals ??= new ChannelSignals(this);
    }

    private void UpdateSignals(ChannelSignals signals)
    {
        Gate.AssertHeld();
        if (AreTakesWatched)
        {
            CloseFastPath();
        }

        if (signals.Writers.WaiterCount > 0 && (IsCompleted || CanWrite))
        {
            ChannelSignals.Answer(signals.Writers, answer: !IsCompleted, Error);
        }

        if (CanRead)
        {
            ChannelSignals.Answer(signals.Readers, answer: true, error: null);
        }
        else if (IsCompleted)
        {
            signals.OnDrained(Error);
        }
    }

    private bool HasTakerForAnyItem()
    {
        var waiter = Oldest;
        while (waiter is Taker { HasPredicate: true })
        {
            waiter = After(waiter);
        }

        return waiter is not null;
    }
}
