namespace Coordination.Async;

/// <summary>A scope in which timers and registrations do not capture the caller's <see cref="AsyncLocal{T}"/> values.</summary>
internal readonly ref struct SuppressedFlow
{
    private readonly bool _restore;

    private SuppressedFlow(bool restore) => _restore = restore;

    public static SuppressedFlow Begin()
    {
        if (ExecutionContext.IsFlowSuppressed())
        {
            return default;
        }

        ExecutionContext.SuppressFlow();
        return new SuppressedFlow(restore: true);
    }

    public void Dispose()
    {
        if (_restore)
        {
            ExecutionContext.RestoreFlow();
        }
    }
}
