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
        if (wait.BlockingRead is not { } read || (wait != started && !IsReadAtOnce(wait.Value, started.Value)) || FollowsCheckOfSource(call))
        {
            return;
        }

        var effect = wait.Value.Type.IsTask() || wait.Value.Type?.Name == "ConfiguredTaskAwaitable"
            ? "blocks a thread, which can deadlock"
            : "throws InvalidOperationException whenever it has to wait";
        var hasBlockingForm = method.Name == "LockAsync" && !method.ContainingType.GetMembers("Lock").IsEmpty;
        var fixable = read is not IInvocationOperation { TargetMethod.Name: "Wait" }
            && !read.AncestorsInFunction().Any(ancestor => ancestor is IConditionalAccessOperation || CatchesWrappedFailure(ancestor))
            && read.CanBeAwaited();
        Report(context, read, fixable, method.Name, effect, hasBlockingForm ? ", or call 'Lock' where the code cannot be async" : "");
    }

    private static bool IsReadAtOnce(IOperation use, IOperation start) =>
        use.IsInStatementAfter(start) && !use.Statement()!.Descendants().Any(operation => operation is IInvocationOperation or IAwaitOperation && operation.IsBefore(use));

    /// <summary>Whether an earlier condition asks the primitive for its state, as <c>if (trigger.IsSet)</c> does.</summary>
    private static bool FollowsCheckOfSource(IInvocationOperation call) =>
        call.Instance is { } receiver
        && Variable.SymbolOf(receiver) is { } source
        && call.Function().Descendants().Select(Operations.Tested).OfType<IOperation>().Where(test => test.IsBefore(call))
            .SelectMany(test => test.DescendantsAndSelf())
            .Any(operation => operation is IPropertyReferenceOperation { Instance: { } asked } && SymbolEqualityComparer.Default.Equals(Variable.SymbolOf(asked), source));

    // A task's Result wraps a failure in an AggregateException, and an await does not.
    private static bool CatchesWrappedFailure(IOperation operation) =>
        operation is ITryOperation attempt && attempt.Catches.Any(handler => handler.ExceptionType.Name == nameof(AggregateException));

    private static bool HasZeroTimeout(IArgumentOperation argument) => argument.Parameter?.Name == "timeout" && argument.Value.WithoutConversions() switch
    {
        IFieldReferenceOperation { Field.Name: "Zero" } or IDefaultValueOperation => true,
        IInvocationOperation factory => factory.TargetMethod.IsInSystem() && factory.Instance is null && factory.Arguments.All(IsZero),
        IObjectCreationOperation creation => creation.Arguments.All(IsZero),
        _ => false,
    };

    private static bool IsZero(IArgumentOperation argument) => argument.Value.ConstantValue.Value is 0 or 0L or 0d;
}
