using Microsoft.CodeAnalysis.CSharp;

namespace Coordination.Async.Analyzers;

/// <summary>Finds code that goes on after a Try method as if it could not fail.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class UncheckedTryAnalyzer() : LibraryAnalyzer(Descriptors.UncheckedTry)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (!method.IsTryForm() || CannotTimeOut(call) || PendingWait.ResultOf(call) is not { } result)
        {
            return;
        }

        var isUnchecked = method.GivesHandle() ? IsHandleUnchecked(result)
            : method.ResultType().IsLibraryType("Maybe") ? IsMaybeUnchecked(result)
            : TakesLockOrPermit(call) && (result.IsIgnored() || Variable.Storing(result) is { Reads.Count: 0 });
        if (isUnchecked)
        {
            Report(context, call, fixable: false, method.Name);
        }
    }

    private static bool CannotTimeOut(IInvocationOperation call) => call.Arguments.Any(argument => argument.Parameter?.Name == "timeout" && argument.Value.IsNoLimit());

    // Other Try methods are rightly called for their effect alone, such as a sleep that a trigger cuts short. A semaphore that
    // the function does not release may be such a signal.
    private static bool TakesLockOrPermit(IInvocationOperation call) => call.TargetMethod.ContainingType.Name == "AsyncSemaphore"
        ? call.Function().Descendants().Any(other => other is IInvocationOperation { TargetMethod: { Name: "Release", ContainingType.Name: "AsyncSemaphore" } })
        : call.TargetMethod.OriginalDefinition.Parameters.Any(parameter => parameter.RefKind == RefKind.Out && parameter.Type.IsHandle());

    private static bool IsMaybeUnchecked(IOperation result) =>
        Variable.Storing(result) is { } local ? local.Reads.Count > 0 && local.Reads.All(ReadsValue) : ReadsValue(result);

    private static bool ReadsValue(IOperation maybe) => maybe.MemberUse().MemberName() == "Value";

    private static bool IsHandleUnchecked(IOperation result)
    {
        if (IsDeclaredNotNull(result))
        {
            return false;
        }

        if (result.Outermost().Parent is IUsingOperation block)
        {
            return block.Body is not IBlockOperation { Operations.IsEmpty: true };
        }

        if (Variable.Storing(result) is not { } local)
        {
            return IsDereferenced(result);
        }

        // A handle that is never used at all is the business of the rule about disposal.
        return (local.Using is not null || local.Reads.Count > 0)
            && local.Reads.All(read => IsDereferenced(read) || IsOnlyDisposed(read))
            && !(local.Reads.Count == 1 && IsOnlyDisposed(local.Reads[0]) && IsReleasedAtOnce(result, local.Reads[0]));
    }

    private static bool IsDereferenced(IOperation handle) =>
        !IsDeclaredNotNull(handle)
        && handle.MemberUse() is { } use && use == handle.Parent
        && (!handle.Type.IsNullableValue() || ReadsValue(handle));

    private static bool IsOnlyDisposed(IOperation handle) =>
        handle.Outermost().Parent is IUsingOperation || (handle.Parent is IConditionalAccessOperation && handle.MemberUse().MemberName() == "Dispose");

    private static bool IsReleasedAtOnce(IOperation result, IOperation disposal) => disposal.IsInStatementAfter(result) && disposal.Statement() is IExpressionStatementOperation;

    private static bool IsDeclaredNotNull(IOperation value) =>
        value.Syntax.Ancestors().FirstOrDefault(node => !node.IsKind(SyntaxKind.ParenthesizedExpression)).IsKind(SyntaxKind.SuppressNullableWarningExpression);
}
