using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Analyzers;

/// <summary>A call that takes a lock, described well enough to tell whether it must wait for another.</summary>
internal sealed class LockRequest
{
    private readonly IOperation _owner;
    private readonly string? _side;
    private readonly IReadOnlyList<IOperation>? _keys;

    private LockRequest(IOperation owner, string? side, IReadOnlyList<IOperation>? keys)
    {
        _owner = owner;
        _side = side;
        _keys = keys;
    }

    /// <summary>Gives null for any other call, for a semaphore, and for an AsyncLocker that may be a reader.</summary>
    public static LockRequest? Of(IInvocationOperation call)
    {
        var method = call.TargetMethod;
        var takesLock = method.Name is "Lock" or "LockAsync" or "LockAllAsync" || method.HoldsLockForCallback() || (method.IsWait() && method.ContainingType.Name == "Broadcast");
        if (!takesLock || !method.IsLibraryApi() || call.Instance?.WithoutConversions() is not { } receiver || receiver.Type.IsLibraryType("AsyncSemaphore"))
        {
            return null;
        }

        if (receiver is IPropertyReferenceOperation { Instance: { } pair } side && pair.Type.IsLibraryType("AsyncReaderWriterLock"))
        {
            return new LockRequest(pair, side.Property.Name, null);
        }

        var key = call.Arguments.FirstOrDefault(argument => argument.Parameter?.Name is "key" or "keys")?.Value.WithoutConversions();
        return receiver.Type.IsLibraryType("AsyncLocker") || receiver.Type?.TypeKind == TypeKind.TypeParameter
            ? null
            : new LockRequest(receiver, null, key is null ? null : method.Name == "LockAllAsync" ? Elements(key) : [key]);
    }

    public bool MustWaitFor(LockRequest held) =>
        (_side is null or "Writer" || held._side is "Writer" || (_side == "UpgradeableReader" && held._side == _side))
        && AreSame(_owner, held._owner, mustBeReadOnly: false)
        && (_keys is null || _keys.Any(key => held._keys?.Any(heldKey => AreSame(key, heldKey, mustBeReadOnly: true)) == true));

    private static IOperation[] Elements(IOperation keys) => keys switch
    {
        IArrayCreationOperation { Initializer: { } initializer } => [.. initializer.ElementValues],
        { Syntax: CollectionExpressionSyntax } => [.. keys.ChildOperations],
        _ => [],
    };

    // A field that holds a lock is seldom replaced, but one that holds a key, or the lock's owner, may be changed by any call in between.
    private static bool AreSame(IOperation? first, IOperation? second, bool mustBeReadOnly)
    {
        if (first is null || second is null)
        {
            return first == second;
        }

        first = first.WithoutConversions();
        second = second.WithoutConversions();
        if (first.ConstantValue.HasValue)
        {
            return second.ConstantValue.HasValue && Equals(first.ConstantValue.Value, second.ConstantValue.Value);
        }

        if (first is IInstanceReferenceOperation)
        {
            return second is IInstanceReferenceOperation;
        }

        return Variable.SymbolOf(first) is { } symbol
            && SymbolEqualityComparer.Default.Equals(symbol, Variable.SymbolOf(second))
            && IsStorage(symbol, mustBeReadOnly)
            && new Variable(symbol, first).Changes == 0
            && AreSame((first as IMemberReferenceOperation)?.Instance, (second as IMemberReferenceOperation)?.Instance, mustBeReadOnly: true);
    }

    private static bool IsStorage(ISymbol symbol, bool mustBeReadOnly) => symbol switch
    {
        IFieldSymbol field => field.IsReadOnly || !mustBeReadOnly,
        IPropertySymbol property => !HasOwnGetter(property) && property.ContainingType.GetMembers().OfType<IFieldSymbol>()
            .Any(field => SymbolEqualityComparer.Default.Equals(field.AssociatedSymbol, property) && IsStorage(field, mustBeReadOnly)),

        // Any member can change a parameter of a primary constructor, as it can a field.
        IParameterSymbol parameter => !mustBeReadOnly || (parameter.RefKind == RefKind.None && !IsOfPrimaryConstructor(parameter)),
        _ => symbol is ILocalSymbol { IsRef: false },
    };

    // With the field keyword, a property has a backing field and yet may give anything.
    private static bool HasOwnGetter(IPropertySymbol property) =>
        property.GetMethod?.DeclaringSyntaxReferences.FirstOrDefault()?.GetSyntax()
            is ArrowExpressionClauseSyntax or AccessorDeclarationSyntax { Body: not null } or AccessorDeclarationSyntax { ExpressionBody: not null };

    private static bool IsOfPrimaryConstructor(IParameterSymbol parameter) =>
        parameter.DeclaringSyntaxReferences.FirstOrDefault()?.GetSyntax().Parent?.Parent is TypeDeclarationSyntax;
}
