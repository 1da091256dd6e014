namespace Coordination.Async.Analyzers;

/// <summary>Says what a type or method of the library is, mostly from its shape, so that a new primitive needs no entry here.</summary>
public static class ApiShapes
{
    /// <summary>Whether the type is a hold on something: a handle, guard, lease, reference, subscription or delivery.</summary>
    /// <remarks>A hold is disposed in one way. The long-lived owners, such as RefCount and Coordinator, offer both ways.</remarks>
    public static bool IsHandle(this ITypeSymbol? type) =>
        type.WithoutNullable() is { } plain && plain.IsLibraryApi() && plain.Implements("IDisposable") != plain.Implements("IAsyncDisposable");

    /// <summary>Whether the call gives a ValueTask that must be awaited, and only once.</summary>
    public static bool IsWait(this IMethodSymbol method) =>
        method.OriginalDefinition.ReturnType.IsValueTask() && method.Name != "DisposeAsync" && method.IsLibraryApi();

    /// <summary>Whether the caller must dispose the result. A handle that a user has put in a queue or a watched value does not count.</summary>
    public static bool GivesHandle(this IMethodSymbol method) =>
        method.IsLibraryApi() && method.OriginalDefinition.ResultType() is { } result && (result.IsHandle() || result.SpecialType == SpecialType.System_IDisposable);

    /// <summary>Whether a wait that succeeds has taken a lock, a permit, a signal or an item, which is lost if nobody awaits it.</summary>
    public static bool TakesSomething(this IMethodSymbol method) =>
        method.IsWait()
        && (method.GivesHandle()
            || method.GivesUpLockMeanwhile()
            || method.Name.Contains("Take")
            || method.Name.Contains("MatchingItem")
            || method.ContainingType.Name is "AsyncSemaphore" or "AsyncAutoResetEvent" or "Selector");

    /// <summary>Whether it is a condition wait that ends at the first signal, whatever the state is then.</summary>
    public static bool WaitsForOneSignal(this IMethodSymbol method) =>
        method.IsWait() && method.GivesUpLockMeanwhile() && !method.Parameters.Any(parameter => parameter.Type.TypeKind == TypeKind.Delegate);

    internal static bool IsTryForm(this IMethodSymbol method) => method.Name.StartsWith("Try", StringComparison.Ordinal) && method.IsLibraryApi();

    /// <summary>Whether it is one of Broadcast's methods that run a callback under the lock.</summary>
    internal static bool HoldsLockForCallback(this IMethodSymbol method) => method.ContainingType.IsLibraryType("Broadcast") && method.Name.Contains("HoldLock");

    /// <summary>What the caller has once the call has ended. It is null for a ValueTask with no result.</summary>
    internal static ITypeSymbol? ResultType(this IMethodSymbol method) => method.ReturnType.IsValueTask() ? method.ReturnType.FirstTypeArgument() : method.ReturnType;

    private static bool GivesUpLockMeanwhile(this IMethodSymbol method) => method.ContainingType.Name is "AsyncCondition" or "BroadcastGuard";
}
