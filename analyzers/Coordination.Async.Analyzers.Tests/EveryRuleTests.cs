using System.Globalization;
using System.Reflection;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Diagnostics;

namespace Coordination.Async.Analyzers.Tests;

public sealed class EveryRuleTests
{
    private static IEnumerable<Type> RuleFixtures => Snippet.Analyzers.Select(analyzer =>
        typeof(EveryRuleTests).Assembly.GetType($"{typeof(EveryRuleTests).Namespace}.{analyzer.GetType().Name.Replace("Analyzer", "Tests", StringComparison.Ordinal)}", throwOnError: true)!);

    [TestCaseSource(nameof(RuleFixtures))]
    public async Task Half_typed_code_crashes_no_analyzer(Type fixture)
    {
        var random = new Random(1);
        var broken =
            from test in fixture.GetMethod("The_mistake_is_reported")!.GetCustomAttributes<TestCaseAttribute>()
            let code = (string)test.Arguments[0]!
            let tokens = SyntaxFactory.ParseTokens(code).ToList()
            from lost in Enumerable.Range(0, 4).Select(_ => tokens[random.Next(tokens.Count)].Span)
            select CSharpSyntaxTree.ParseText(Snippet.WithUsings($"class C{random.Next()} {{ async Task M() {{ {code.Remove(lost.Start, lost.Length)} }} }}"));

        var diagnostics = await Snippet.Compile("").AddSyntaxTrees(broken).WithAnalyzers(Snippet.Analyzers).GetAnalyzerDiagnosticsAsync();

        diagnostics.Where(diagnostic => diagnostic.Id == "AD0001").Should().BeEmpty();
    }

    [Test]
    public Task A_very_long_expression_overflows_no_stack() =>
        $"var lease = await resource.AcquireAsync(); Use(lease.Value{string.Concat(Enumerable.Repeat(" + ready", 5000))});".ShouldRaiseAsync("COORD001");

    [Test]
    public async Task Generated_code_is_left_alone()
    {
        var generated = CSharpSyntaxTree.ParseText(Snippet.WithUsings("class C { void M() { mutex.Lock(); } }"), path: "C.g.cs");

        (await Snippet.WarningsAsync(Snippet.Compile("").AddSyntaxTrees(generated))).Should().BeEmpty();
    }

    [TestCase(typeof(LibraryAnalyzer))]
    [TestCase(typeof(CodeFixes.SyntaxFix))]
    public void The_compiler_of_the_oldest_supported_SDK_is_new_enough(Type type) =>
        type.Assembly.GetReferencedAssemblies().Where(assembly => assembly.Name!.StartsWith("Microsoft.CodeAnalysis", StringComparison.Ordinal))
            .Should().OnlyContain(assembly => assembly.Version == new Version(4, 8, 0, 0));

    [Test]
    public async Task Old_language_versions_are_analyzed()
    {
        var compilation = Snippet.Compile("class C { async Task M() { using (await mutex.TryLockAsync(timeout)) { await other.LockAsync(); } } }", LanguageVersion.CSharp7_3);

        (await Snippet.WarningsAsync(compilation)).Select(warning => warning.Id).Should().Equal("COORD002", "COORD001");
    }

    [Test]
    public async Task A_look_alike_of_the_library_is_left_alone()
    {
        var compilation = Snippet.Compile("new Coordination.Async.Mine().Lock(); namespace Coordination.Async { public class Mine { public IDisposable Lock() => null; } }");

        (await Snippet.WarningsAsync(compilation.WithAssemblyName("Coordination.Async.Mine"))).Should().BeEmpty();
    }

    [Test]
    public async Task A_project_without_the_library_gets_no_warning()
    {
        var references = Snippet.References.Where(reference => Path.GetFileName(reference.Display)!.StartsWith("System.", StringComparison.Ordinal));
        var compilation = CSharpCompilation.Create("Plain", [CSharpSyntaxTree.ParseText("new System.Threading.SemaphoreSlim(1).WaitAsync();")], references);

        (await Snippet.WarningsAsync(compilation)).Should().BeEmpty();
    }

    [TestCase("await mutex.LockAsync();", "await mutex.LockAsync()", "What 'LockAsync' gives is never disposed*'using'*")]
    [TestCase("_ = queue.TakeAsync();", "queue.TakeAsync()", "*whatever it takes is lost*")]
    [TestCase("using var held = mutex.LockAsync().Result;", "mutex.LockAsync().Result", "*throws InvalidOperationException*call 'Lock'*")]
    [TestCase("Use(queue.TakeAsync().AsTask().Result);", "queue.TakeAsync().AsTask().Result", "*blocks a thread*Await it.")]
    [TestCase("using var a = locks.Reader.Lock();\nusing var b = locks.Writer.Lock();", "locks.Writer.Lock()", "*from line 3*UpgradeAsync.")]
    [TestCase("Use(new KeyedOptions<int, int> { OnExit = async _ => { } });", "async _ => { }", "*Use 'OnExitAsync'.")]
    public async Task A_warning_marks_the_cause_and_names_the_remedy(string code, string marked, string message)
    {
        var warning = (await Snippet.WarningsAsync(Snippet.Compile(code))).Single();

        Snippet.WithUsings(code).Substring(warning.Location.SourceSpan.Start, warning.Location.SourceSpan.Length).Should().Be(marked);
        warning.GetMessage(CultureInfo.InvariantCulture).Should().Match(message);
    }
}
