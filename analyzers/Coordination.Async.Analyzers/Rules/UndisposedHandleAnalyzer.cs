namespace Coordination.Async.Analyzers;

/// <summary>Finds a handle that is neither disposed nor passed on.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class UndisposedHandleAnalyzer() : LibraryAnalyzer(Descriptors.UndisposedHandle)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        if (call.TargetMethod.GivesHandle())
        {
            AnalyzeResult(context, call);
        }

        foreach (var argument in call.Arguments)
        {
            if (argument.Parameter?.OriginalDefinition is { } parameter && IsLeakedThrough(parameter, argument.Value) && !(parameter.RefKind == RefKind.Out && call.IsProbe()))
            {
                Report(context, argument, fixable: false, call.TargetMethod.Name);
            }
        }
    }

    private void AnalyzeResult(OperationAnalysisContext context, IInvocationOperation call)
    {
        var method = call.TargetMethod;
        if (PendingWait.ResultOf(call) is not { } result)
        {
            // A Task is disposable too, so this compiles without the await.
            var task = new PendingWait(call).Value;
            if (task.Parent is IUsingOperation || Variable.Storing(task) is { Using: not null, Reads.Count: 0 })
            {
                Report(context, call, fixable: false, method.Name);
            }

            return;
        }

        // A reference may be meant to last as long as its owner does, and a semaphore has no other way to use up several permits at once.
        if (method.Name is "AddRef" or "LockManyAsync" && result.IsDiscarded())
        {
            return;
        }

        var local = Variable.Storing(result);
        if (local?.IsNeverReleased() ?? Ownership.OnlyLooksAt(result))
        {
            // Only a lock is surely finished with at the end of its block. A lease's value, for one, may be used later.
            var isLock = method.ResultType() is { IsValueType: true } && !method.IsTryForm();
            var staysInBlock = local is null
                ? result.IsIgnored()
                : local is { Changes: 0, Declarator.Symbol.Type: var type }
                    && (type.IsHandle() || type.SpecialType == SpecialType.System_IDisposable)
                    && local.Reads.All(read => read.Function() == result.Function());
            Report(context, result, isLock && staysInBlock && result.Type.IsHandle(), method.Name);
        }
    }

    private static bool IsLeakedThrough(IParameterSymbol parameter, IOperation value)
    {
        if (parameter.RefKind == RefKind.Out && parameter.Type.IsHandle())
        {
            var target = (value as IDeclarationExpressionOperation)?.Expression ?? value;
            return target is IDiscardOperation || (target is ILocalReferenceOperation { Local.IsRef: false } local && new Variable(local.Local, value).IsNeverReleased());
        }

        // A selector's handler owns the hold that it is given.
        return parameter.ContainingType.IsLibraryType("Selector")
            && parameter.Type.FirstTypeArgument().IsHandle()
            && value is IDelegateCreationOperation { Target: IAnonymousFunctionOperation { Symbol.Parameters.Length: 1 } handler }
            && new Variable(handler.Symbol.Parameters[0], value).IsNeverReleased()
            && !handler.Descendants().OfType<IThrowOperation>().Any();
    }
}
