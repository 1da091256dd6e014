using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>Lets an extension raise <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
internal static class CallbackFailure
{
    /// <summary>The event belongs to the library, which raises it for a callback of this kind that throws.</summary>
    public static void Report(Exception error) => _ = new Broadcast().HoldLockMaybeAsync(_ => ExceptionDispatchInfo.Throw(error));
}
