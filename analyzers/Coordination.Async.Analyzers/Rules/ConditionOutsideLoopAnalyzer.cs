namespace Coordination.Async.Analyzers;

/// <summary>Finds a wait for one signal after which the state is not checked again.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class ConditionOutsideLoopAnalyzer() : LibraryAnalyzer(Descriptors.ConditionOutsideLoop)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (!method.WaitsForOneSignal() || new PendingWait(call).Result is not { } result || MayRepeat(call, context.ContainingSymbol))
        {
            return;
        }

        // A helper that is handed the lock and only waits leaves the loop to its caller.
        var test = call.AncestorsInFunction().OfType<IConditionalOperation>().FirstOrDefault(branch => !call.IsWithin(branch.Condition));
        if ((test is null && !TakesLockItself(call)) || ChecksAgain(result, test))
        {
            return;
        }

        var isWholeBody = test is { WhenFalse: null }
            && result.IsIgnored()
            && (test.WhenTrue is IBlockOperation { Operations.Length: 1 } block ? block.Operations[0] : test.WhenTrue) == result.Parent;
        var alternative = method.ContainingType.Name == "AsyncCondition" ? "WaitUntilAsync" : "Broadcast.WaitAsync with a condition";
        Report(context, call, isWholeBody && !method.IsTryForm() && CanBeLoopedOn(test!.Condition), method.Name, alternative);
    }

    private static bool MayRepeat(IOperation wait, ISymbol member)
    {
        var function = wait.Function();
        var self = (function as ILocalFunctionOperation)?.Symbol ?? member;
        return wait.Ancestors().OfType<ILoopOperation>().Any()
            || wait.IsNearGoto()
            || function.Descendants().OfType<IInvocationOperation>().Any(call => SymbolEqualityComparer.Default.Equals(call.TargetMethod.OriginalDefinition, self));
    }

    /// <summary>Whether the condition changes nothing, and reads something that another task can change. A loop on any other might never end.</summary>
    private static bool CanBeLoopedOn(IOperation condition) =>
        !condition.DescendantsAndSelf().Any(operation => operation is IAssignmentOperation or IIncrementOrDecrementOperation)
        && condition.DescendantsAndSelf().Any(operation => operation switch
        {
            IFieldReferenceOperation read => !read.Field.IsConst && !read.Field.IsReadOnly,
            ILocalReferenceOperation read => new Variable(read.Local, read).IsChangedByAnotherFunction(read),
            _ => operation is IPropertyReferenceOperation or IInvocationOperation,
        });

    private static bool TakesLockItself(IInvocationOperation wait) =>
        wait.Function().Descendants().OfType<IInvocationOperation>().Any(call => call.IsBefore(wait) && call.TargetMethod.GivesHandle());

    /// <summary>Whether a later branch or boolean result depends on the state that was tested before the wait.</summary>
    private static bool ChecksAgain(IOperation wait, IConditionalOperation? test)
    {
        var state = test is null ? null : new HashSet<ISymbol>(SymbolsIn(test.Condition), SymbolEqualityComparer.Default);
        return wait.Function().Descendants()
            .Select(operation => operation is IReturnOperation { ReturnedValue: { Type.SpecialType: SpecialType.System_Boolean } answer } ? answer : operation.Tested())
            .Any(check => check is not null && !check.IsBefore(wait) && !wait.IsWithin(check) && state?.Overlaps(SymbolsIn(check)) != false);
    }

    private static IEnumerable<ISymbol> SymbolsIn(IOperation condition) =>
        condition.DescendantsAndSelf().Select(operation => Variable.SymbolOf(operation) ?? (operation as IInvocationOperation)?.TargetMethod).OfType<ISymbol>();
}
