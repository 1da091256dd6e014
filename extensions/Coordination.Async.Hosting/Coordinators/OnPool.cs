namespace Coordination.Async;

/// <summary>Reports failures for a caller that must run no user's code, such as one that holds a lock. Redis and Rpc compile this file too.</summary>
internal static class OnPool
{
    /// <summary>
    /// Like <see cref="CoordinationDiagnostics.ReportIfFails"/>, but never on the caller's stack. Work that has just gone to the pool,
    /// such as the callbacks of <see cref="CancellationTokenSource.CancelAsync"/>, may have failed by the time it is passed here.
    /// </summary>
    public static void ReportIfFails(Task work)
    {
        if (!work.IsCompletedSuccessfully)
        {
            _ = work.ContinueWith(CoordinationDiagnostics.ReportIfFails, CancellationToken.None, TaskContinuationOptions.NotOnRanToCompletion, TaskScheduler.Default);
        }
    }
}
