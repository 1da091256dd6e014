namespace Coordination.Async.Analyzers;

/// <summary>Finds a selector whose handlers return tasks, and whose wait is awaited only once.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class DroppedHandlerTaskAnalyzer() : LibraryAnalyzer(Descriptors.DroppedHandlerTask)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (!method.IsWait() || !method.ContainingType.IsLibraryType("Selector") || !method.ContainingType.FirstTypeArgument().IsAwaitable())
        {
            return;
        }

        if (PendingWait.ResultOf(call) is { } result && result.IsIgnored())
        {
            var isTry = method.IsTryForm();
            Report(context, result, fixable: result is IAwaitOperation && !isTry, isTry ? "If the result has a value, await that too" : "Write 'await await'");
        }
    }
}
