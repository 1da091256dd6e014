namespace Coordination.Async;

/// <summary>One reader of <see cref="Watchable{T}.WatchAsync"/>. It reads the value with no gate.</summary>
internal sealed class ValueWatcher<T>(ValueCell<T> cell) : StreamEnumerator<T>(cell, cell.ComparerIsUserCode)
{
    // The last version that was looked at, or -1 before the first step. Current has the last value that was given.
    private long _seen = -1;

    public override bool IsSweepable => true;

    protected override bool HasNews => Volatile.Read(ref _seen) != cell.Current.Version || cell.IsCompleted(out _);

    protected override Polled Poll()
    {
        // A value that woke the reader before the token fired is still delivered.
        if (!WasWokenByChange && IsStopped)
        {
            return Stopped();
        }

        WasWokenByChange = false;
        var isLast = cell.IsCompleted(out var error);
        var (current, seen) = (cell.Current, _seen);
        Volatile.Write(ref _seen, current.Version);
        if (seen < 0 || (current.Version != seen && !cell.Comparer.Equals(Current, current.Value)))
        {
            Current = current.Value;
            return Polled.Item;
        }

        (isLast ? error : null)?.Throw();
        return isLast ? Polled.End : Polled.Nothing;
    }

    protected override void OnSubscribing()
    {
        cell.Gate.AssertHeld();
        if (!IsStopped)
        {
            cell.Watchers.Add(this);
        }
    }

    protected override void Leave()
    {
        cell.Gate.AssertHeld();
        if (Slot != 0)
        {
            cell.Watchers.Remove(this);
        }
    }
}
