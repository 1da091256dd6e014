using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Analyzers;

/// <summary>Finds code that a test expects to throw or to be refused, and that therefore takes nothing.</summary>
internal static class Assertions
{
    public static bool IsUnderAssertion(this IOperation operation) =>
        IsArgumentOfAssertion(operation)
        || operation.Ancestors().OfType<IDelegateCreationOperation>().Any(lambda => IsInTableOfCalls(lambda) || Variable.Storing(lambda)?.Reads.Any(IsArgumentOfAssertion) == true);

    /// <summary>Whether a Try method's answer goes straight to another method, as in <c>Check(!mutex.TryLock(out _))</c>.</summary>
    public static bool IsProbe(this IOperation call) =>
        call.Ancestors().FirstOrDefault(ancestor => ancestor is not (IUnaryOperation or IBinaryOperation or IConversionOperation)) is IArgumentOperation;

    // Tests list calls with bad arguments as one-line lambdas, and expect each to throw.
    private static bool IsInTableOfCalls(IOperation lambda) =>
        lambda.Syntax is LambdaExpressionSyntax { ExpressionBody: not null } syntax
        && (syntax.Parent is ExpressionElementSyntax or ArgumentSyntax { Parent: TupleExpressionSyntax } || lambda.Parent is IArrayInitializerOperation);

    private static bool IsArgumentOfAssertion(IOperation operation) =>
        operation.Ancestors().OfType<IArgumentOperation>().Any(argument => argument.Parent is IInvocationOperation call && IsAssertion(call.TargetMethod));

    private static bool IsAssertion(IMethodSymbol method) =>
        !method.IsInSystem()
        && (method.ContainingType?.Name is "Assert" or "ClassicAssert" or "Record" or "Should"
            || method.Name is "Invoking" or "Awaiting"
            || method.Name.StartsWith("Should", StringComparison.Ordinal)
            || method.Name.Contains("Throws"));
}
