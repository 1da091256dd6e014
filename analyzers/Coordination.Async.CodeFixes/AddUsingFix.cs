namespace Coordination.Async.CodeFixes;

/// <summary>Holds a lock to the end of its block with a using declaration.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class AddUsingFix() : SyntaxFix("Release it at the end of the block", Descriptors.UndisposedHandle)
{
    private protected override SyntaxNode? Target(SyntaxNode reported) =>
        reported.SyntaxTree.Options is CSharpParseOptions { LanguageVersion: >= LanguageVersion.CSharp8 }
        && StatementOf(reported) is { Parent: BlockSyntax or GlobalStatementSyntax } statement
        && !ScopeOf(statement).DescendantNodes().OfType<GotoStatementSyntax>().Any()
            ? statement
            : null;

    private protected override SyntaxNode Rewrite(SyntaxNode target)
    {
        var declaration = target is ExpressionStatementSyntax statement
            ? ParseStatement($"var {FreeName(target)} = {statement.Expression};")
            : target.WithoutTrivia();
        return ((LocalDeclarationStatementSyntax)declaration).WithUsingKeyword(SyntaxKind.UsingKeyword.WithSpace());
    }

    private static StatementSyntax? StatementOf(SyntaxNode handle) => handle.Parent switch
    {
        ExpressionStatementSyntax statement => statement,
        EqualsValueClauseSyntax { Parent.Parent: VariableDeclarationSyntax { Variables.Count: 1 } declaration } => declaration.Parent as LocalDeclarationStatementSyntax,
        _ => null,
    };

    private static SyntaxNode ScopeOf(SyntaxNode statement) =>
        statement.Ancestors().First(node => node is CompilationUnitSyntax or (MemberDeclarationSyntax and not GlobalStatementSyntax));

    private static string FreeName(SyntaxNode statement)
    {
        var taken = new HashSet<string>(ScopeOf(statement).DescendantTokens().Select(token => token.ValueText));
        return Enumerable.Range(1, taken.Count + 1).Select(number => number == 1 ? "held" : $"held{number}").First(name => !taken.Contains(name));
    }
}
