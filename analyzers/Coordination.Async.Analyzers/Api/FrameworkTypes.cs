namespace Coordination.Async.Analyzers;

/// <summary>Recognises the types of .NET that the rules ask about.</summary>
internal static class FrameworkTypes
{
    public static bool IsTask(this ITypeSymbol? type) => type?.Name == "Task" && type.IsInSystem();

    public static bool IsValueTask(this ITypeSymbol? type) => type?.Name == "ValueTask" && type.IsInSystem();

    /// <summary>Whether it is a Task, a ValueTask, or what ConfigureAwait makes of one.</summary>
    public static bool IsAwaitable(this ITypeSymbol? type) =>
        type?.Name is "Task" or "ValueTask" or "ConfiguredTaskAwaitable" or "ConfiguredValueTaskAwaitable" && type.IsInSystem();

    public static bool IsNullableValue(this ITypeSymbol? type) => type?.OriginalDefinition.SpecialType == SpecialType.System_Nullable_T;

    public static ITypeSymbol? WithoutNullable(this ITypeSymbol? type) => type.IsNullableValue() ? type.FirstTypeArgument() : type;

    public static ITypeSymbol? FirstTypeArgument(this ITypeSymbol? type) => (type as INamedTypeSymbol)?.TypeArguments.FirstOrDefault();

    public static bool Implements(this ITypeSymbol type, string systemInterface) =>
        type.AllInterfaces.Any(candidate => candidate.Name == systemInterface && candidate.IsInSystem());

    public static bool IsInSystem(this ISymbol symbol)
    {
        var space = symbol.ContainingNamespace;
        while (space?.ContainingNamespace is { IsGlobalNamespace: false } outer)
        {
            space = outer;
        }

        return space?.Name == "System";
    }
}
