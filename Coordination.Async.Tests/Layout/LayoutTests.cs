using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Tests;

/// <summary>Holds the core package to the layout in docs/architecture.md.</summary>
public sealed class LayoutTests
{
    // A folder may use the folders before it, and none after it.
    private static readonly string[] Layers =
    [
        "Core/Compatibility/",
        "Core/Collections/",
        "Core/Tracking/",
        "Core/Diagnostics/",
        "Core/Time/",
        "Core/Dispatch/",
        "Core/Waiting/",
        "Core/Streams/",
        "Locks/",
        "Signals/",
        "Queues/",
        "Topics/",
        "Conditions/",
        "State/",
        "Selection/",
        "Lifetimes/",
    ];

    [Test]
    public void The_source_compiles_here_so_that_every_name_is_resolved() =>
        LibrarySource.Compilation.GetDiagnostics().Where(diagnostic => diagnostic.Severity == DiagnosticSeverity.Error).Should().BeEmpty();

    [Test]
    public void Every_file_is_in_a_layer_and_every_layer_has_files() =>
        LibrarySource.Files.Select(LayerOf).Distinct().Should().BeEquivalentTo(Enumerable.Range(0, Layers.Length));

    [Test]
    public void No_folder_uses_a_later_one() => LibrarySource.Files.SelectMany(file => UsesOfLaterLayers(LibrarySource.Compilation, file)).Should().BeEmpty();

    [Test]
    public void A_use_of_a_later_folder_is_found([Values("new Trigger()", "default(ValueTask).StayInSimulation()")] string use)
    {
        var file = Compiler.Parse($"namespace Coordination.Async; class Planted {{ object Use() => {use}; }}", "Core/Time/Planted.source");

        UsesOfLaterLayers(LibrarySource.Compilation.AddSyntaxTrees(file), file).Should().ContainSingle();
    }

    [Test]
    public void Only_the_compatibility_folder_has_conditional_code() =>
        LibrarySource.Files.Where(file => file.GetRoot().ContainsDirective(SyntaxKind.IfDirectiveTrivia)).Select(LayerOf).Distinct().Should().Equal(0);

    private static int LayerOf(SyntaxTree file) => Array.FindIndex(Layers, layer => file.FilePath.StartsWith(layer, StringComparison.Ordinal));

    private static IEnumerable<string> UsesOfLaterLayers(Compilation compilation, SyntaxTree file)
    {
        var model = compilation.GetSemanticModel(file);
        return
            from name in file.GetRoot().DescendantNodes().OfType<SimpleNameSyntax>()
            let symbol = model.GetSymbolInfo(name).Symbol
            where symbol is not (null or INamespaceSymbol)
            from place in symbol.OriginalDefinition.Locations
            where place.IsInSource && LayerOf(place.SourceTree) > LayerOf(file)
            select $"{file.FilePath} uses {name} from {place.SourceTree.FilePath}";
    }
}
