namespace Coordination.Async.Analyzers;

/// <summary>Finds an async lambda or an async void method that is given to the library as an Action.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class AsyncVoidCallbackAnalyzer() : LibraryAnalyzer(Descriptors.AsyncVoidCallback)
{
    private protected override void Register(CompilationStartAnalysisContext start) => start.RegisterOperationAction(AnalyzeDelegate, OperationKind.DelegateCreation);

    private void AnalyzeDelegate(OperationAnalysisContext context)
    {
        var callback = (IDelegateCreationOperation)context.Operation;
        var method = (callback.Target as IAnonymousFunctionOperation)?.Symbol ?? (callback.Target as IMethodReferenceOperation)?.Method;
        if (method is not { IsAsync: true, ReturnsVoid: true })
        {
            return;
        }

        var uses = Variable.Storing(callback) is { Changes: 0 } local ? local.Reads : [callback];
        if (uses.Select(ReceiverOf).FirstOrDefault(Library.IsLibraryApi) is { } receiver)
        {
            var remedy = receiver is IPropertySymbol && !receiver.ContainingType.GetMembers($"{receiver.Name}Async").IsEmpty
                ? $"Use '{receiver.Name}Async'"
                : receiver is IMethodSymbol taker && taker.HoldsLockForCallback()
                    ? "Give HoldLockAsync a callback that returns a Task"
                    : "Make it synchronous, and pass any task that it starts to CoordinationDiagnostics.ReportIfFails";
            Report(context, callback, fixable: false, receiver.Name, remedy);
        }
    }

    /// <summary>The property, event or method that is given the callback. A queue of Actions is not one: it only stores them.</summary>
    private static ISymbol? ReceiverOf(IOperation callback)
    {
        var value = callback.Outermost();
        return value.Parent switch
        {
            IConditionalOperation or ICoalesceOperation => ReceiverOf(value.Parent),
            IAssignmentOperation { Target: IPropertyReferenceOperation target } => target.Property,
            IEventAssignmentOperation { Adds: true, EventReference: IEventReferenceOperation target } => target.Event,
            IArgumentOperation { Parameter.OriginalDefinition.Type.TypeKind: TypeKind.Delegate } => value.Callee(),
            _ => null,
        };
    }
}
