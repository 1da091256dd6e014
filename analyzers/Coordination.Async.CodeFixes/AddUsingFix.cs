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
        && CoversTheRest(statement)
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

    /// <summary>Whether the lock would still be held for all that its function goes on to do. If not, the fix would turn a hang into a race.</summary>
    private static bool CoversTheRest(StatementSyntax statement)
    {
        var function = statement.Ancestors().FirstOrDefault(IsFunction) ?? ScopeOf(statement);
        var later = function.DescendantNodes(node => node == function || !IsFunction(node)).OfType<StatementSyntax>()
            .Where(other => other.SpanStart > statement.SpanStart && other is not LocalFunctionStatementSyntax).ToList();
        var isAsync = function is CompilationUnitSyntax || function.ChildTokens().Any(token => token.IsKind(SyntaxKind.AsyncKeyword));

        // What a function that is not async returns may be a task, whose work would outlast the lock.
        return (statement.Parent is GlobalStatementSyntax || later.All(statement.Parent!.Contains))
            && (isAsync || !later.Any(other => other is ReturnStatementSyntax { Expression: not null }));
    }

    private static bool IsFunction(SyntaxNode node) => node is AnonymousFunctionExpressionSyntax or LocalFunctionStatementSyntax;

    private static SyntaxNode ScopeOf(SyntaxNode statement) =>
        statement.Ancestors().First(node => node is CompilationUnitSyntax or (MemberDeclarationSyntax and not GlobalStatementSyntax));

    private static string FreeName(SyntaxNode statement)
    {
        var taken = new HashSet<string>(ScopeOf(statement).DescendantTokens().Select(token => token.ValueText));
        return Enumerable.Range(1, taken.Count + 1).Select(number => number == 1 ? "held" : $"held{number}").First(name => !taken.Contains(name));
    }
}
