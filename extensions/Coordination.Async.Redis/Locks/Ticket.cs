namespace Coordination.Async.Redis;

/// <summary>One caller's way through a lock's line. Guarded by that line, which it keeps running until Redis knows that it has left.</summary>
internal sealed class Ticket
{
    private readonly KeyedRef<LockLine> _line;

    public Ticket(KeyedRef<LockLine> line, int permits, bool triesOnce) => (_line, Line, Permits, TriesOnce, Place) = (line, line.Value, permits, triesOnce, new(this));

    public LockLine Line { get; }

    /// <summary>It gets in once there are fewer holders than this.</summary>
    public int Permits { get; }

    public bool TriesOnce { get; }

    /// <summary>In the session's list of those to be sent, of waiters or of holders, or in none once it is leaving.</summary>
    public LinkedListNode<Ticket> Place { get; }

    /// <summary>Its member of the sorted set. Null until it has been sent in the current session.</summary>
    public string? Entry { get; set; }

    public RedisLease? Lease { get; set; }

    /// <summary>This and <see cref="Left"/> run their awaiters where they are completed, so never do that under the line's lock.</summary>
    public TaskCompletionSource<SharedLockLease?> Granted { get; } = new();

    /// <summary>Completes when Redis has been told of the leaving, or an attempt to tell it has failed.</summary>
    public TaskCompletionSource Left { get; } = new();

    public void Refuse()
    {
        End();
        Granted.SetResult(null);
    }

    public void End()
    {
        _line.Dispose();
        Left.TrySetResult();
    }
}
