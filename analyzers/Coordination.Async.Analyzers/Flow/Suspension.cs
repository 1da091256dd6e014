namespace Coordination.Async.Analyzers;

/// <summary>Says whether a fix may put an await where there was none. The fix itself checks what the syntax allows.</summary>
internal static class Suspension
{
    public static bool CanBeAwaited(this IOperation value) =>
        !value.Function().Descendants().Any(operation => operation is IInvocationOperation call ? TakesThreadsLock(call.TargetMethod) : IsStackOnlyLocal(operation))
        && value.Statement()?.Descendants().Any(IsStackOnly) != true
        && !value.AncestorsInFunction().Any(ancestor => ancestor is IUsingOperation block && IsStackOnly(block.Resources));

    // These must be released by the thread that took them, and the code after an await may run on another.
    private static bool TakesThreadsLock(IMethodSymbol method) =>
        method.ContainingType?.Name is "Monitor" or "Lock" or "Mutex" or "SpinLock" or "ReaderWriterLock" or "ReaderWriterLockSlim" && method.IsInSystem();

    private static bool IsStackOnlyLocal(IOperation operation) =>
        ((operation as IVariableDeclaratorOperation)?.Symbol ?? (operation as ILocalReferenceOperation)?.Local) is { IsRef: true } or { Type.IsRefLikeType: true };

    private static bool IsStackOnly(IOperation operation) => operation.Type is { IsRefLikeType: true };
}
