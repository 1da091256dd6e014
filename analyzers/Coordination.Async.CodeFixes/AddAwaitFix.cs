namespace Coordination.Async.CodeFixes;

/// <summary>Awaits a wait, or a task from a selector, that was dropped.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class AddAwaitFix() : SyntaxFix("Await it", Descriptors.DroppedWait, Descriptors.DroppedHandlerTask)
{
    private protected override SyntaxNode? Target(SyntaxNode reported) => reported is ExpressionSyntax && Awaits.AreAllowedAt(reported) ? reported : null;

    private protected override SyntaxNode Rewrite(SyntaxNode target) => Awaits.Of((ExpressionSyntax)target);
}
