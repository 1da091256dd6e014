namespace Coordination.Async.Analyzers;

/// <summary>Finds a wait that is started and never awaited.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class DroppedWaitAnalyzer() : LibraryAnalyzer(Descriptors.DroppedWait)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (!method.IsWait())
        {
            return;
        }

        var wait = new PendingWait(call).Value;
        var takes = method.TakesSomething();
        var isDropped = wait.IsIgnored()
            ? !WorkEscapesLockAnalyzer.IsWholeCallback(wait)
            : takes && (wait.IsDiscarded() || Variable.Storing(wait) is { Reads.Count: 0, Using: null });
        if (isDropped)
        {
            var fixable = wait.IsIgnored() && wait is IInvocationOperation && method.ResultType() is null && wait.CanBeAwaited() && !MayWaitForOwnHold(call);
            Report(context, wait, fixable, method.Name, takes ? "whatever it takes is lost" : "the code after it does not wait, and a failure is lost");
        }
    }

    // Left alone, such a call runs after the release. Awaited, it would deadlock.
    private static bool MayWaitForOwnHold(IInvocationOperation call) =>
        LockRequest.Of(call) is { } request
        && call.Root().Descendants().OfType<IInvocationOperation>().Any(other =>
            (other.TargetMethod.GivesHandle() ? other.IsBefore(call) : other != call && call.IsWithin(other)) && LockRequest.Of(other) is { } held && request.MustWaitFor(held));
}
