namespace Coordination.Async.Analyzers;

/// <summary>Finds a result that is read from a wait which has had no chance to end.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class BlockedWaitAnalyzer() : LibraryAnalyzer(Descriptors.BlockedWait)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (!method.IsWait() || call.Arguments.Any(HasZeroTimeout))
        {
            return;
        }

        // Code between the start and the read may have ended the wait, or have checked that it has ended.
        var started = new PendingWait(call);
        var wait = started.AtOnlyUse();
        if (wait.BlockingRead is not { } read || (wait != started && !read.IsInStatementAfter(call)))
        {
            return;
        }

        var effect = wait.Value.Type.IsTask() || wait.Value.Type?.Name == "ConfiguredTaskAwaitable"
            ? "blocks a thread, which can deadlock"
            : "throws InvalidOperationException whenever it has to wait";
        var hasBlockingForm = method.Name == "LockAsync" && !method.ContainingType.GetMembers("Lock").IsEmpty;
        var fixable = !read.AncestorsInFunction().OfType<IConditionalAccessOperation>().Any() && read is not IInvocationOperation { TargetMethod.Name: "Wait" };
        Report(context, read, fixable, method.Name, effect, hasBlockingForm ? ", or call 'Lock' where the code cannot be async" : "");
    }

    private static bool HasZeroTimeout(IArgumentOperation argument) =>
        argument.Parameter?.Name == "timeout" && argument.Value.WithoutConversions() is IFieldReferenceOperation { Field.Name: "Zero" } or IDefaultValueOperation;
}
