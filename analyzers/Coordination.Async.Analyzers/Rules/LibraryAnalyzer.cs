namespace Coordination.Async.Analyzers;

/// <summary>The base of every rule. It shows a rule the calls to the library, and does nothing where the library is not referenced.</summary>
public abstract class LibraryAnalyzer : DiagnosticAnalyzer
{
    /// <summary>A diagnostic has this property if its rule's code fix is safe there.</summary>
    public const string Fixable = nameof(Fixable);

    private readonly DiagnosticDescriptor _rule;

    private protected LibraryAnalyzer(DiagnosticDescriptor rule) => _rule = rule;

    public sealed override ImmutableArray<DiagnosticDescriptor> SupportedDiagnostics => ImmutableArray.Create(_rule);

    public sealed override void Initialize(AnalysisContext context)
    {
        context.EnableConcurrentExecution();
        context.ConfigureGeneratedCodeAnalysis(GeneratedCodeAnalysisFlags.None);
        context.RegisterCompilationStartAction(start =>
        {
            if (Library.IsReferencedBy(start.Compilation))
            {
                Register(start);
            }
        });
    }

    private protected virtual void Register(CompilationStartAnalysisContext start) => start.RegisterOperationAction(
        context =>
        {
            if (context.Operation is IInvocationOperation call && call.TargetMethod.IsLibraryApi())
            {
                Analyze(context, call);
            }
        },
        OperationKind.Invocation);

    private protected virtual void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
    }

    private protected void Report(OperationAnalysisContext context, IOperation at, bool fixable, params object[] messageArguments)
    {
        if (!at.IsInExpressionTree() && !at.IsUnderAssertion())
        {
            var properties = ImmutableDictionary<string, string?>.Empty;
            context.ReportDiagnostic(Diagnostic.Create(_rule, at.Syntax.GetLocation(), fixable ? properties.Add(Fixable, null) : properties, messageArguments));
        }
    }
}
