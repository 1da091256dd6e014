namespace Coordination.Async.Analyzers;

/// <summary>Finds a wait for a lock that the same method surely still holds.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class LockTakenTwiceAnalyzer() : LibraryAnalyzer(Descriptors.LockTakenTwice)
{
    private protected override void Analyze(OperationAnalysisContext context, IInvocationOperation call)
    {
        if (LockRequest.Of(call) is not { } held)
        {
            return;
        }

        var line = call.Syntax.GetLocation().GetMappedLineSpan().StartLinePosition.Line + 1;
        foreach (var inner in CallsWhileHeld(call))
        {
            context.CancellationToken.ThrowIfCancellationRequested();
            if (!inner.TargetMethod.IsTryForm() && LockRequest.Of(inner)?.MustWaitFor(held) == true && IsWaitedForAtOnce(inner))
            {
                Report(context, inner, fixable: false, line, RemedyFor(inner, call));
            }
        }
    }

    private static IEnumerable<IInvocationOperation> CallsWhileHeld(IInvocationOperation call)
    {
        if (call.TargetMethod.HoldsLockForCallback())
        {
            return call.Lambdas().Where(callback => callback.Symbol.Parameters.Length == 1)
                .SelectMany(callback => CallsIn(callback.Body, new Variable(callback.Symbol.Parameters[0], call)));
        }

        if (!call.TargetMethod.GivesHandle() || PendingWait.ResultOf(call) is not { } result)
        {
            return [];
        }

        var handle = Variable.Storing(result);
        if ((handle?.Using ?? result.Outermost().Parent) is IUsingOperation block)
        {
            return CallsIn(block, handle).Where(result.IsBefore);
        }

        return handle is { Declarator: not null, Changes: 0 } && result.Statement()?.Parent is { } scope && result.Statement() is IUsingDeclarationOperation or IVariableDeclarationGroupOperation
            ? CallsIn(scope, handle).Where(result.IsBefore)
            : [];
    }

    /// <summary>The calls that the scope itself makes, at a point where nothing can have released the handle.</summary>
    private static IEnumerable<IInvocationOperation> CallsIn(IOperation scope, Variable? handle)
    {
        var function = scope.Function();
        var releases = handle?.Reads.Where(read => !Ownership.OnlyLooksAt(read)).ToList() ?? [];
        return scope.Descendants().OfType<IInvocationOperation>().Where(inner =>
            inner.TargetMethod.IsLibraryApi()
            && inner.Function() == function
            && releases.All(release => release.Function() == function
                && (inner.IsBefore(release) ? !inner.LoopsAfter(scope).Any(loop => loop.IsWithin(scope) && release.IsWithin(loop)) : IsUsingAround(release, inner))));
    }

    private static bool IsUsingAround(IOperation handle, IOperation inner) => handle.Outermost().Parent is IUsingOperation block && inner.IsWithin(block.Body);

    // A wait that is only started here may be awaited after the release.
    private static bool IsWaitedForAtOnce(IInvocationOperation call) => call.TargetMethod.Name == "Lock" || new PendingWait(call).Result is not null;

    private static string RemedyFor(IInvocationOperation inner, IInvocationOperation outer) =>
        inner.TargetMethod.Name == "WaitAsync" ? "Release it first, or wait with the guard's own WaitAsync"
        : inner.Instance.MemberName() == "Writer" && outer.Instance.MemberName() != "Writer" ? "Release it first, or take UpgradeableReader and call UpgradeAsync"
        : "Release it first, or use the hold that you have";
}
