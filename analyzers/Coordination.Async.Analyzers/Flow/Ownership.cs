namespace Coordination.Async.Analyzers;

/// <summary>Decides whether a use of a handle leaves it undisposed and in this method. Any use that is not known to do so may release it.</summary>
internal static class Ownership
{
    public static bool IsNeverReleased(this Variable handle) => handle.Using is null && handle.Reads.All(OnlyLooksAt);

    public static bool OnlyLooksAt(IOperation handle)
    {
        var value = handle.Outermost();
        return value.MemberUse() switch
        {
            IPropertyReferenceOperation { Property.Name: "Value" } unwrapped when unwrapped.Property.ContainingType.IsNullableValue() => OnlyLooksAt(unwrapped),
            IPropertyReferenceOperation => true,
            IInvocationOperation call => call.TargetMethod.IsLibraryApi() && !Releases(call.TargetMethod),
            _ => value.Parent switch
            {
                IBinaryOperation comparison => comparison.OperatorKind is BinaryOperatorKind.Equals or BinaryOperatorKind.NotEquals,
                IIsPatternOperation test => test.Pattern.DescendantsAndSelf().All(pattern => DeclaresNothingReleased(pattern, test)),

                // A condition wait or an upgrade borrows the handle.
                IArgumentOperation argument => value.Callee().IsLibraryApi() && argument.Parameter?.OriginalDefinition.Type.IsLibraryType("LockHandle") == true,
                _ => value.IsIgnored() || value.IsDiscarded(),
            },
        };
    }

    // Completing or retrying a delivery ends it, as disposing it does. So does leaving a loop over a subscription.
    private static bool Releases(IMethodSymbol method) =>
        method.Name == "Dispose" || method.ReturnType.Name == "IAsyncEnumerable" || (method.ReturnType.IsValueTask() && method.ContainingType.Implements("IAsyncDisposable"));

    private static bool DeclaresNothingReleased(IOperation pattern, IOperation test) =>
        ((pattern as IDeclarationPatternOperation)?.DeclaredSymbol ?? (pattern as IRecursivePatternOperation)?.DeclaredSymbol) is not { } declared
        || new Variable(declared, test).Reads.Where(test.IsBefore).All(OnlyLooksAt);
}
