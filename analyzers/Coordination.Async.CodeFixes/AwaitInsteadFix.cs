namespace Coordination.Async.CodeFixes;

/// <summary>Replaces Result or GetAwaiter().GetResult() with an await.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class AwaitInsteadFix() : SyntaxFix("Await it instead", Descriptors.BlockedWait)
{
    private protected override SyntaxNode? Target(SyntaxNode reported) =>
        WaitOf(reported) is { } wait && Awaits.AreAllowedAt(reported) && !WouldLoseText(reported, wait) ? reported : null;

    private protected override SyntaxNode Rewrite(SyntaxNode target)
    {
        var awaited = Awaits.Of(WaitOf(target)!);
        var bindsTighter = target.Parent is MemberAccessExpressionSyntax or ElementAccessExpressionSyntax or ConditionalAccessExpressionSyntax
            or InvocationExpressionSyntax or PostfixUnaryExpressionSyntax;
        return bindsTighter ? ParenthesizedExpression(awaited) : awaited;
    }

    // A comment or a directive may stand in the part that is removed.
    private static bool WouldLoseText(SyntaxNode read, SyntaxNode wait) =>
        read.DescendantTrivia().Any(trivia =>
            trivia.SpanStart >= wait.Span.End && trivia.SpanStart < read.Span.End && trivia.Kind() is not (SyntaxKind.WhitespaceTrivia or SyntaxKind.EndOfLineTrivia));

    private static ExpressionSyntax? WaitOf(SyntaxNode read) => read switch
    {
        MemberAccessExpressionSyntax result => result.Expression,
        InvocationExpressionSyntax { Expression: MemberAccessExpressionSyntax { Expression: InvocationExpressionSyntax { Expression: MemberAccessExpressionSyntax getAwaiter } } } =>
            getAwaiter.Expression,
        _ => null,
    };
}
