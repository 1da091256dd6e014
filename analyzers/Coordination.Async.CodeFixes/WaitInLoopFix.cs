namespace Coordination.Async.CodeFixes;

/// <summary>Turns the if around a condition wait into a while.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class WaitInLoopFix() : SyntaxFix("Check again after each signal", Descriptors.ConditionOutsideLoop)
{
    // A variable that an if declares can be used after it, and one that a while declares cannot.
    private protected override SyntaxNode? Target(SyntaxNode reported) =>
        reported.FirstAncestorOrSelf<IfStatementSyntax>() is { } test && !test.Condition.DescendantNodes().OfType<SingleVariableDesignationSyntax>().Any() ? test : null;

    private protected override SyntaxNode Rewrite(SyntaxNode target)
    {
        var test = (IfStatementSyntax)target;
        return WhileStatement(Token(SyntaxKind.WhileKeyword).WithTriviaFrom(test.IfKeyword), test.OpenParenToken, test.Condition, test.CloseParenToken, test.Statement);
    }
}
