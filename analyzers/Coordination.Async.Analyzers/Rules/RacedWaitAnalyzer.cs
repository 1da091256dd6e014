namespace Coordination.Async.Analyzers;

/// <summary>Finds a wait that takes something and is abandoned when it loses to Task.WhenAny or Task.WaitAsync.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class RacedWaitAnalyzer() : LibraryAnalyzer(Descriptors.RacedWait)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        if (!call.TargetMethod.TakesSomething())
        {
            return;
        }

        var wait = new PendingWait(call);
        if ((RaceOf(wait.Value) ?? AbandoningRace(wait, call)) is { } race)
        {
            Report(context, call, fixable: false, call.TargetMethod.Name, $"Task.{race.TargetMethod.Name}");
        }
    }

    private static IInvocationOperation? RaceOf(IOperation task)
    {
        if (task.MemberUse() is IInvocationOperation { TargetMethod.Name: "WaitAsync" } limit && limit.TargetMethod.ContainingType.IsTask())
        {
            return limit.Arguments.All(argument => argument.Value.IsNoLimit()) ? null : limit;
        }

        // The tasks may be separate arguments, or the elements of an array, a span or a collection expression.
        var argument = task.Ancestors().FirstOrDefault(ancestor => ancestor is not IConversionOperation && !ancestor.IsList()) as IArgumentOperation;
        return argument?.Parent is IInvocationOperation { TargetMethod.Name: "WhenAny" or "WaitAny" } any
            && any.TargetMethod.ContainingType.IsTask()
            && (any.Arguments.Length > 1 || task.Parent!.ChildOperations.Count > 1)
            ? any
            : null;
    }

    /// <summary>The race of a stored wait, unless the code races it again or collects its result after it has lost.</summary>
    private static IInvocationOperation? AbandoningRace(PendingWait wait, IOperation start)
    {
        var uses = wait.LaterUses();
        if (uses.FirstOrDefault(use => RaceOf(use.Value) is not null) is not { } raced || raced.Value.LoopsAfter(start).Any())
        {
            return null;
        }

        var task = Variable.SymbolOf(Variable.Storing(wait.Value)!.Reads[0]);
        var isAbandoned = uses.All(use => use == raced || IsStatusCheck(use.Value) || (use.Result is not null && RunsOnlyAfterWinning(use.Value, task)));
        return isAbandoned ? RaceOf(raced.Value) : null;
    }

    private static bool IsStatusCheck(IOperation task) => task.Parent is IBinaryOperation || (task.MemberUse() is IPropertyReferenceOperation { Property.Name: not "Result" });

    private static bool RunsOnlyAfterWinning(IOperation use, ISymbol? task) =>
        use.Function().Descendants().OfType<IConditionalOperation>().Any(branch => MeansWon(branch.Condition, task) is { } meansWon
            && (use.IsWithin(meansWon ? branch.WhenTrue : branch.WhenFalse)
                || (branch.IsBefore(use) && use.IsWithin(branch.Parent) && Leaves(meansWon ? branch.WhenFalse : branch.WhenTrue))));

    /// <summary>Whether the condition is true when the task has won. It is null if the condition is about something else.</summary>
    private static bool? MeansWon(IOperation condition, ISymbol? task)
    {
        bool IsTheTask(IOperation operand) => SymbolEqualityComparer.Default.Equals(Variable.SymbolOf(operand.WithoutConversions()), task);

        return condition switch
        {
            IUnaryOperation { OperatorKind: UnaryOperatorKind.Not } negation => !MeansWon(negation.Operand, task),
            IPropertyReferenceOperation { Property.Name: "IsCompleted" or "IsCompletedSuccessfully", Instance: { } instance } when IsTheTask(instance) => true,
            IBinaryOperation comparison when comparison.ChildOperations.All(operand => operand.WithoutConversions().Type.IsTask()) =>
                comparison.ChildOperations.Any(IsTheTask) == (comparison.OperatorKind == BinaryOperatorKind.Equals),
            _ => null,
        };
    }

    private static bool Leaves(IOperation? statement) =>
        statement is IBlockOperation block ? Leaves(block.Operations.LastOrDefault()) : statement is IReturnOperation or IThrowOperation or IBranchOperation;
}
