using System.Reflection;
using System.Text.RegularExpressions;
using Coordination.Async.Analyzers;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Diagnostics;

namespace Coordination.Async.Tests;

/// <summary>Compiles and runs each example in the XML docs. It must print what its "// prints" comments say, in their order.</summary>
[NonParallelizable] // An example subscribes to CallbackFailed, which is one event for the whole process.
public sealed partial class ApiExampleTests
{
    private static readonly Lazy<Assembly> Compiled = new(CompileAll);

    private static IEnumerable<TestCaseData> Examples =>
        ApiDocs.Examples().Select((example, index) => new TestCaseData(index, example.Code).SetArgDisplayNames(example.Name))
            .Where(example => !NeedsPatchedRuntime((string)example.Arguments[1]));

    /// <summary>Such an example is run by the project RuntimeTests, and <see cref="DocsTests"/> checks that it is there.</summary>
    public static bool NeedsPatchedRuntime(string code) => code.Contains("RuntimeSimulation.", StringComparison.Ordinal);

    [TestCaseSource(nameof(Examples))]
    public async Task An_example_prints_what_it_says(int index, string code)
    {
        await using var example = (ApiExample)Activator.CreateInstance(Compiled.Value.GetType($"Example{index}"));

        await example.RunAsync(CancellationToken.None).Soon();

        example.Printed.Should().NotBeEmpty().And.Equal(Prints().Matches(code).Select(match => match.Groups[1].Value.Trim()));
    }

    [Test]
    public async Task The_analyzers_warn_only_of_the_example_that_shows_a_deadlock()
    {
        var analyzers = typeof(LibraryAnalyzer).Assembly.GetTypes().Where(type => type.IsSubclassOf(typeof(LibraryAnalyzer))).Select(Activator.CreateInstance);

        var warnings = await AllExamples().WithAnalyzers([.. analyzers.Cast<DiagnosticAnalyzer>()]).GetAnalyzerDiagnosticsAsync();

        warnings.Select(warning => $"{warning.Location.SourceTree?.FilePath}: {warning.Id}").Should().Equal("Testing.DeadlockException 1: COORD007");
    }

    private static CSharpCompilation AllExamples() => CSharpCompilation.Create(
        "Examples",
        [Compiler.ImplicitUsings, Compiler.Parse(ApiExample.Usings, "packages"), .. ApiDocs.Examples().Select((example, index) => Wrap(example.Name, example.Code, index))],
        Compiler.References,
        new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, nullableContextOptions: NullableContextOptions.Enable));

    private static Assembly CompileAll()
    {
        using var image = new MemoryStream();
        var problems = AllExamples().Emit(image).Diagnostics.Where(diagnostic => diagnostic.Severity >= DiagnosticSeverity.Warning && diagnostic.Location.IsInSource);
        string.Join("; ", problems).Should().BeEmpty();
        return Assembly.Load(image.ToArray());
    }

    /// <summary>An example is statements, which type declarations may follow, as in a program's main file.</summary>
    private static SyntaxTree Wrap(string name, string code, int index)
    {
        var typesAt = Compiler.Parse(code, name).GetCompilationUnitRoot().Members.FirstOrDefault(member => !member.IsKind(SyntaxKind.GlobalStatement))?.FullSpan.Start ?? code.Length;
        return Compiler.Parse(
            $"public sealed class Example{index} : {typeof(ApiExample).FullName} {{ public override async Task RunAsync(CancellationToken token) {{ {code[..typesAt]}\n}} {code[typesAt..]}\n}}",
            name);
    }

    [GeneratedRegex("// prints (.*)")]
    private static partial Regex Prints();
}
