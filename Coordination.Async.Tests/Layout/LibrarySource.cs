using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace Coordination.Async.Tests;

/// <summary>The core package's source as the compiler sees it. Each tree's path is relative to the project.</summary>
public static class LibrarySource
{
    private const string Prefix = "library/";

    public static CSharpCompilation Compilation { get; } = CSharpCompilation.Create(
        "Library",
        from name in typeof(LibrarySource).Assembly.GetManifestResourceNames()
        where name.StartsWith(Prefix, StringComparison.Ordinal)
        select Compiler.Parse(new StreamReader(typeof(LibrarySource).Assembly.GetManifestResourceStream(name)).ReadToEnd(), name[Prefix.Length..].Replace('\\', '/')),
        Compiler.References.Where(reference => Path.GetFileName(reference.FilePath).StartsWith("System.", StringComparison.Ordinal)),
        new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, nullableContextOptions: NullableContextOptions.Enable)).AddSyntaxTrees(Compiler.ImplicitUsings);

    public static IEnumerable<SyntaxTree> Files => Compilation.SyntaxTrees.Where(tree => tree != Compiler.ImplicitUsings);
}
