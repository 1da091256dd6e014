namespace Coordination.Async.CodeFixes;

/// <summary>Replaces Result or GetAwaiter().GetResult() with an await.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class AwaitInsteadFix() : SyntaxFix("Await it instead", Descriptors.BlockedWait)
{
    private protected override SyntaxNode? Target(SyntaxNode reported) => WaitOf(reported) is not null && Awaits.AreAllowedAt(reported) ? reported : null;

    private protected override SyntaxNode Rewrite(SyntaxNode target)
    {
        var awaited = Awaits.Of(WaitOf(target)!);
        var bindsTighter = target.Parent is MemberAccessExpressionSyntax or ElementAccessExpressionSyntax or ConditionalAccessExpressionSyntax
            or InvocationExpressionSyntax or PostfixUnaryExpressionSyntax;
        return bindsTighter ? ParenthesizedExpression(awaited) : awaited;
    }

    private static ExpressionSyntax? WaitOf(SyntaxNode read) => read switch
    {
        MemberAccessExpressionSyntax result => result.Expression,
        InvocationExpressionSyntax { Expression: MemberAccessExpressionSyntax { Expression: InvocationExpressionSyntax { Expression: MemberAccessExpressionSyntax getAwaiter } } } =>
            getAwaiter.Expression,
        _ => null,
    };
}
