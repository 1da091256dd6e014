namespace Coordination.Async.Rpc;

/// <summary>The bytes that have arrived over one connection, and that no call has read yet.</summary>
internal sealed class Budget(int limit)
{
    private long _used;

    /// <summary>Negative to give bytes back.</summary>
    public void Add(long bytes) => Interlocked.Add(ref _used, bytes);

    /// <summary>Null if the bytes fit, and are now counted.</summary>
    public RpcException? Admit(long bytes, bool isOwed)
    {
        if (Interlocked.Add(ref _used, bytes) <= limit || isOwed)
        {
            return null;
        }

        Add(-bytes);
        return Errors.Limit("too many bytes are waiting to be read", nameof(RpcOptions.MaxBufferedBytes), limit);
    }
}
