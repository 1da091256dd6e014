namespace Coordination.Async.CodeFixes;

/// <summary>Writes await expressions, and says where one is allowed.</summary>
internal static class Awaits
{
    public static ExpressionSyntax Of(ExpressionSyntax operand) => AwaitExpression(SyntaxKind.AwaitKeyword.WithSpace(), operand.WithoutTrivia());

    public static SyntaxToken WithSpace(this SyntaxKind keyword) => Token(default, keyword, TriviaList(Space));

    public static bool IsInUnsafeCode(SyntaxNode node) => node.Ancestors().Any(ancestor => ancestor switch
    {
        MemberDeclarationSyntax member => member.Modifiers.Any(SyntaxKind.UnsafeKeyword),
        LocalFunctionStatementSyntax function => function.Modifiers.Any(SyntaxKind.UnsafeKeyword),
        _ => ancestor is UnsafeStatementSyntax,
    });

    public static bool AreAllowedAt(SyntaxNode node) => !IsInUnsafeCode(node) && IsInAsyncBody(node);

    private static bool IsInAsyncBody(SyntaxNode node)
    {
        foreach (var ancestor in node.Ancestors())
        {
            switch (ancestor)
            {
                case LockStatementSyntax or CatchFilterClauseSyntax or QueryExpressionSyntax:
                    return false;
                case AnonymousFunctionExpressionSyntax lambda:
                    return lambda.Modifiers.Any(SyntaxKind.AsyncKeyword);
                case LocalFunctionStatementSyntax function:
                    return function.Modifiers.Any(SyntaxKind.AsyncKeyword);
                case MemberDeclarationSyntax member:
                    return member is GlobalStatementSyntax || member.Modifiers.Any(SyntaxKind.AsyncKeyword);
            }
        }

        return false;
    }
}
