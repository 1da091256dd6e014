using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Analyzers;

/// <summary>Finds a callback that looks as if it held the lock until its work ends, but is an Action.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class WorkEscapesLockAnalyzer() : LibraryAnalyzer(Descriptors.WorkEscapesLock)
{
    /// <summary>Whether the expression is the whole body of a synchronous callback that runs under a Broadcast's lock.</summary>
    internal static bool IsWholeCallback(IOperation work) =>
        work.Function() is IAnonymousFunctionOperation { Symbol: { ReturnsVoid: true, IsAsync: false }, Syntax: LambdaExpressionSyntax { ExpressionBody: not null } } callback
        && callback.Parent?.Callee()?.HoldsLockForCallback() == true;

    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        foreach (var callback in call.Lambdas())
        {
            // An assignment keeps the work, or discards it on purpose.
            if (callback.Body.Operations.FirstOrDefault() is IExpressionStatementOperation { Operation: var work }
                && !IsAssignment(work)
                && work.Type.WithoutNullable().IsAwaitable()
                && IsWholeCallback(work))
            {
                var isTry = call.TargetMethod.IsTryForm();

                // With a cast or a written return type, the callback would stay an Action, and become async void.
                var typeIsInferred = callback is { Parent.IsImplicit: true, Syntax: not ParenthesizedLambdaExpressionSyntax { ReturnType: not null } };
                Report(context, work, fixable: work is IInvocationOperation && !isTry && typeIsInferred, call.TargetMethod.Name, isTry ? ", with HoldLockAsync" : "");
            }
        }
    }

    private static bool IsAssignment(IOperation work) => work is IConditionalAccessOperation access ? IsAssignment(access.WhenNotNull) : work is IAssignmentOperation;
}
