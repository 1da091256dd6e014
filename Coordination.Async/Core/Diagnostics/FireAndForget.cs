namespace Coordination.Async;

/// <summary>Makes tasks that a caller is allowed to ignore.</summary>
internal static class FireAndForget
{
    /// <summary>A task for <paramref name="work"/> whose failure is reported, and never counts as unobserved.</summary>
    public static Task From(ValueTask work)
    {
        var task = ReportFailureAsync(work);
        if (task.Status != TaskStatus.RanToCompletion)
        {
            _ = task.ContinueWith(
                static failed => failed.Exception,
                CancellationToken.None,
                TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously,
                TaskScheduler.Default);
        }

        return task;
    }

    private static async Task ReportFailureAsync(ValueTask work)
    {
        try
        {
            await work.ConfigureAwait(false);
        }
        catch (Exception error)
        {
            CoordinationDiagnostics.ReportFailure(error);
            throw;
        }
    }
}
