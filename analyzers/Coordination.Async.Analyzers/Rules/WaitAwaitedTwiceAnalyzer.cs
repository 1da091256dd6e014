namespace Coordination.Async.Analyzers;

/// <summary>Finds a stored ValueTask that is used where it has surely been used before.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class WaitAwaitedTwiceAnalyzer() : LibraryAnalyzer(Descriptors.WaitAwaitedTwice)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        if (!call.TargetMethod.IsWait() || new PendingWait(call) is not { IsReusable: false } wait)
        {
            return;
        }

        var uses = wait.LaterUses().Where(use => use.IsReusable || use.Result is not null).Select(use => use.Value).ToList();
        foreach (var use in uses)
        {
            if (uses.Any(earlier => AlwaysRunsBefore(earlier, use)) || RunsInEveryTurnOfLoop(use, call))
            {
                Report(context, use, fixable: false, call.TargetMethod.Name);
            }
        }
    }

    private static bool AlwaysRunsBefore(IOperation earlier, IOperation use) =>
        earlier.IsBefore(use) && earlier.Function() == use.Function() && AlwaysRunningAncestors(earlier).Any(use.IsWithin) && !use.IsNearGoto();

    private static bool RunsInEveryTurnOfLoop(IOperation use, IOperation start) =>
        use.LoopsAfter(start).FirstOrDefault() is { } loop
        && AlwaysRunningAncestors(use).Contains(loop.Body)
        && !loop.Body.Descendants().Any(operation => operation is IBranchOperation or IReturnOperation or IThrowOperation);

    /// <summary>The operations around this one that cannot run to their end without running it.</summary>
    private static IEnumerable<IOperation> AlwaysRunningAncestors(IOperation operation) => operation.Ancestors().TakeWhile(ancestor =>
        ancestor.IsList()
        || ancestor is IAwaitOperation or IConversionOperation or IArgumentOperation or IInvocationOperation or IPropertyReferenceOperation
            or ISimpleAssignmentOperation or ICompoundAssignmentOperation or IExpressionStatementOperation or IReturnOperation or IBlockOperation
            or IVariableInitializerOperation or IVariableDeclaratorOperation or IVariableDeclarationOperation or IVariableDeclarationGroupOperation
            or IUsingDeclarationOperation or IUsingOperation or ITupleOperation
            or IBinaryOperation { OperatorKind: not (BinaryOperatorKind.ConditionalAnd or BinaryOperatorKind.ConditionalOr) });
}
