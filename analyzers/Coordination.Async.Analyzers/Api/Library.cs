namespace Coordination.Async.Analyzers;

/// <summary>Tells the symbols of this library's packages from all others.</summary>
internal static class Library
{
    private const string CoreName = "Coordination.Async";

    // Directory.Build.targets puts this AssemblyMetadata key on each package's assembly. A name alone would also match a user's own add-on.
    private const string PackageMark = "Coordination.Async.Package";

    public static bool IsReferencedBy(Compilation compilation) => compilation.ReferencedAssemblyNames.Any(assembly => assembly.Name == CoreName);

    /// <summary>Whether the symbol is part of a package's public API, or overrides a method that is.</summary>
    public static bool IsLibraryApi(this ISymbol? symbol) =>
        symbol is { DeclaredAccessibility: Accessibility.Public }
        && ((IsPackage(symbol.ContainingAssembly) && (symbol.ContainingType is null || symbol.ContainingType.IsLibraryApi()))
            || (symbol is IMethodSymbol method && method.OverriddenMethod.IsLibraryApi()));

    public static bool IsLibraryType(this ITypeSymbol? type, string name) => type?.Name == name && type.IsLibraryApi();

    private static bool IsPackage(IAssemblySymbol? assembly) =>
        assembly is not null
        && assembly.Name.StartsWith(CoreName, StringComparison.Ordinal)
        && assembly.GetAttributes().Any(attribute => attribute.ConstructorArguments.Any(argument => argument is { Kind: TypedConstantKind.Primitive, Value: PackageMark }));
}
