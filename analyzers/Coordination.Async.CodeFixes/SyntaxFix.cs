using Microsoft.CodeAnalysis.CodeActions;

namespace Coordination.Async.CodeFixes;

/// <summary>The base of every fix. The analyzer says where the meaning allows a fix, and the fix says where the syntax does.</summary>
public abstract class SyntaxFix : CodeFixProvider
{
    private readonly string _title;

    private protected SyntaxFix(string title, params DiagnosticDescriptor[] rules)
    {
        _title = title;
        FixableDiagnosticIds = rules.Select(rule => rule.Id).ToImmutableArray();
    }

    public sealed override ImmutableArray<string> FixableDiagnosticIds { get; }

    public sealed override FixAllProvider GetFixAllProvider() =>
        FixAllProvider.Create(async (context, document, diagnostics) => await FixAsync(document, diagnostics, context.CancellationToken).ConfigureAwait(false));

    public sealed override async Task RegisterCodeFixesAsync(CodeFixContext context)
    {
        var root = await context.Document.GetSyntaxRootAsync(context.CancellationToken).ConfigureAwait(false);
        foreach (var diagnostic in context.Diagnostics)
        {
            if (FixableNode(root!, diagnostic) is not null)
            {
                context.RegisterCodeFix(CodeAction.Create(_title, token => FixAsync(context.Document, [diagnostic], token), _title), diagnostic);
            }
        }
    }

    /// <summary>The node to replace, given the one that was reported. It is null if the fix would not compile here.</summary>
    private protected abstract SyntaxNode? Target(SyntaxNode reported);

    private protected abstract SyntaxNode Rewrite(SyntaxNode target);

    private SyntaxNode? FixableNode(SyntaxNode root, Diagnostic diagnostic) =>
        diagnostic.Properties.ContainsKey(LibraryAnalyzer.Fixable) ? Target(root.FindNode(diagnostic.Location.SourceSpan, getInnermostNodeForTie: true)) : null;

    // One at a time, so that each fix sees the names that the earlier ones declared.
    private async Task<Document> FixAsync(Document document, IEnumerable<Diagnostic> diagnostics, CancellationToken token)
    {
        var root = (await document.GetSyntaxRootAsync(token).ConfigureAwait(false))!;
        var targets = diagnostics.Select(diagnostic => FixableNode(root, diagnostic)).OfType<SyntaxNode>().Distinct().OrderBy(target => target.Span.End).ToList();
        root = root.TrackNodes(targets);
        foreach (var target in targets)
        {
            if (root.GetCurrentNode(target) is { } current)
            {
                root = root.ReplaceNode(current, Rewrite(current).WithTriviaFrom(current));
            }
        }

        return document.WithSyntaxRoot(root);
    }
}
