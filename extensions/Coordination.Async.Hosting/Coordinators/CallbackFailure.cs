using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>Lets an extension raise <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
internal static class CallbackFailure
{
    /// <summary>The event belongs to the library, which raises it for a callback of this kind that throws.</summary>
    public static void Report(Exception error) => _ = new Broadcast().HoldLockMaybeAsync(_ => ExceptionDispatchInfo.Throw(error));

    /// <summary>Reports the failure of work that nobody awaits.</summary>
    public static async Task ReportAsync(Task work, bool keepsContext = false)
    {
        try
        {
            await work.ConfigureAwait(keepsContext);
        }
        catch (Exception error)
        {
            Report(error);
        }
    }

    /// <summary>Cancels a token that users hold. It is cancelled on return, and their callbacks run elsewhere.</summary>
    public static void Cancel(CancellationTokenSource source)
    {
        if (source.CancelAsync() is { IsCompletedSuccessfully: false } callbacks)
        {
            _ = callbacks.ContinueWith(static failed => Report(failed.Exception!.GetBaseException()), default, TaskContinuationOptions.OnlyOnFaulted, TaskScheduler.Default);
        }
    }
}
