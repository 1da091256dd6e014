namespace Coordination.Async.CodeFixes;

/// <summary>Makes a callback async, so that the lock is held until its work ends.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp)]
[Shared]
public sealed class AsyncCallbackFix() : SyntaxFix("Await the work under the lock", Descriptors.WorkEscapesLock)
{
    private protected override SyntaxNode? Target(SyntaxNode reported) => Awaits.IsInUnsafeCode(reported) ? null : reported.Parent as LambdaExpressionSyntax;

    private protected override SyntaxNode Rewrite(SyntaxNode target)
    {
        var callback = (LambdaExpressionSyntax)target.WithoutTrivia();
        return callback
            .WithExpressionBody(Awaits.Of(callback.ExpressionBody!).WithTriviaFrom(callback.ExpressionBody!))
            .WithModifiers(callback.Modifiers.Add(SyntaxKind.AsyncKeyword.WithSpace()));
    }
}
