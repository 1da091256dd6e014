using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Analyzers;

/// <summary>Small questions about where an operation stands in its method.</summary>
internal static class Operations
{
    /// <summary>Whether the operation is only described, in a lambda that becomes an expression tree. A mock's setup is one.</summary>
    public static bool IsInExpressionTree(this IOperation operation) =>
        operation.Ancestors().OfType<IAnonymousFunctionOperation>().Any(lambda => lambda.Parent?.Type is { Name: "Expression" or "LambdaExpression" } type && type.IsInSystem());

    /// <summary>The operations around this one, innermost first, up to the whole member.</summary>
    public static IEnumerable<IOperation> Ancestors(this IOperation operation)
    {
        for (var parent = operation.Parent; parent is not null; parent = parent.Parent)
        {
            yield return parent;
        }
    }

    public static IEnumerable<IOperation> AncestorsInFunction(this IOperation operation) => operation.Ancestors().TakeWhile(ancestor => !IsFunction(ancestor));

    public static IOperation Root(this IOperation operation) => operation.Ancestors().LastOrDefault() ?? operation;

    /// <summary>The innermost lambda or local function around the operation, or else the whole member.</summary>
    public static IOperation Function(this IOperation operation) => operation.Ancestors().FirstOrDefault(IsFunction) ?? operation.Root();

    public static bool IsWithin(this IOperation operation, IOperation? outer) => operation == outer || operation.Ancestors().Contains(outer);

    public static bool IsBefore(this IOperation operation, IOperation other) => operation.Syntax.Span.End <= other.Syntax.SpanStart;

    public static IOperation? Statement(this IOperation operation) => operation.Ancestors().FirstOrDefault(ancestor => ancestor.Parent is IBlockOperation);

    /// <summary>Whether the operation's own statement comes straight after that of <paramref name="earlier"/>, in the same block.</summary>
    public static bool IsInStatementAfter(this IOperation operation, IOperation earlier) =>
        operation.Statement() is { Parent: IBlockOperation block } statement && block.Operations.TakeWhile(other => other != statement).LastOrDefault() is { } previous
        && previous == earlier.Statement();

    /// <summary>Whether the operation's function has a goto, so that the order of its text may not be the order in which it runs.</summary>
    public static bool IsNearGoto(this IOperation operation) => operation.Function().Descendants().Any(other => other is IBranchOperation { BranchKind: BranchKind.GoTo });

    /// <summary>The loops that can run the operation again without running <paramref name="start"/> again.</summary>
    public static IEnumerable<ILoopOperation> LoopsAfter(this IOperation operation, IOperation start) =>
        operation.AncestorsInFunction().OfType<ILoopOperation>().Where(loop => !start.IsWithin(loop));

    public static IOperation WithoutConversions(this IOperation value) => value is IConversionOperation conversion ? conversion.Operand.WithoutConversions() : value;

    /// <summary>The largest expression that only passes this value on, by converting it or as the end of a <c>?.</c> chain.</summary>
    public static IOperation Outermost(this IOperation value) => value.Parent switch
    {
        IConversionOperation { OperatorMethod: null } conversion => conversion.Outermost(),
        IConditionalAccessOperation access when access.WhenNotNull == value => access.Outermost(),
        _ => value,
    };

    /// <summary>The call or property that has this value as its receiver, after a dot or a <c>?.</c>.</summary>
    /// <remarks>An extension member does not count. To it the value is an argument, which it may test for null, keep or dispose.</remarks>
    public static IOperation? MemberUse(this IOperation value) => value.Parent switch
    {
        IInvocationOperation call when !IsInExtensionBlock(call.TargetMethod) => call,
        IPropertyReferenceOperation read when !IsInExtensionBlock(read.Property) => read,
        IConditionalAccessOperation access when access.Operation == value =>
            access.WhenNotNull.Descendants().OfType<IConditionalAccessInstanceOperation>().FirstOrDefault()?.MemberUse(),
        _ => null,
    };

    /// <summary>The value on which an if, a conditional expression, a loop or a switch decides.</summary>
    public static IOperation? Tested(this IOperation operation) => operation switch
    {
        IConditionalOperation branch => branch.Condition,
        IWhileLoopOperation loop => loop.Condition,
        IForLoopOperation loop => loop.Condition,
        ISwitchOperation choice => choice.Value,
        ISwitchExpressionOperation choice => choice.Value,
        _ => null,
    };

    /// <summary>The name of the member that a call or a property reference uses.</summary>
    public static string? MemberName(this IOperation? use) => (use as IInvocationOperation)?.TargetMethod.Name ?? (use as IPropertyReferenceOperation)?.Property.Name;

    /// <summary>The method that is given this value as an argument.</summary>
    public static IMethodSymbol? Callee(this IOperation value) => value.Parent is IArgumentOperation argument
        ? (argument.Parent as IInvocationOperation)?.TargetMethod ?? (argument.Parent as IObjectCreationOperation)?.Constructor
        : null;

    /// <summary>Whether the value is a statement by itself.</summary>
    public static bool IsIgnored(this IOperation value) => value.Outermost().Parent is IExpressionStatementOperation;

    /// <summary>Whether the value follows <c>_ =</c>, and goes no further.</summary>
    public static bool IsDiscarded(this IOperation value) =>
        value.Outermost().Parent is ISimpleAssignmentOperation { Target: IDiscardOperation, Parent: IExpressionStatementOperation };

    /// <summary>Whether it builds an array or a collection from its elements, as the compiler does for <c>params</c>.</summary>
    /// <remarks>Roslyn 4.8 has no kind for a collection expression. Later versions have one, and use it for a span of params too.</remarks>
    public static bool IsList(this IOperation operation) =>
        operation is IArrayInitializerOperation or IArrayCreationOperation
        || (operation.Kind == OperationKind.None ? operation.Syntax is CollectionExpressionSyntax : operation.Kind.ToString() == "CollectionExpression");

    /// <summary>Whether the value is <c>Timeout.InfiniteTimeSpan</c> or <c>CancellationToken.None</c>.</summary>
    public static bool IsNoLimit(this IOperation value) =>
        value is IMemberReferenceOperation { Member: { Name: "InfiniteTimeSpan", ContainingType.Name: "Timeout" } or { Name: "None", ContainingType.Name: "CancellationToken" } };

    /// <summary>The lambdas among a call's arguments.</summary>
    public static IEnumerable<IAnonymousFunctionOperation> Lambdas(this IInvocationOperation call) =>
        call.Arguments.Select(argument => (argument.Value as IDelegateCreationOperation)?.Target).OfType<IAnonymousFunctionOperation>();

    // Roslyn 4.8 has no name for this kind of type.
    private static bool IsInExtensionBlock(ISymbol member) => member.ContainingType?.TypeKind.ToString() == "Extension";

    private static bool IsFunction(IOperation operation) => operation is IAnonymousFunctionOperation or ILocalFunctionOperation;
}
