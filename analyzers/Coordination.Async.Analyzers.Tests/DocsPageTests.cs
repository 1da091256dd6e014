using System.Text.RegularExpressions;

namespace Coordination.Async.Analyzers.Tests;

/// <summary>Checks docs/analyzers.md. A block that begins with "// Wrong" raises just the rule of its section, and any other is silent.</summary>
public sealed partial class DocsPageTests
{
    private static readonly string Page = new StreamReader(typeof(DocsPageTests).Assembly.GetManifestResourceStream("analyzers.md")!).ReadToEnd();

    private static IEnumerable<(string Heading, string Code)> Blocks =>
        from section in Page.Split("\n## ")
        from block in CodeBlock().Matches(section)
        select (section.Split('\n')[0], block.Groups[1].Value);

    private static IEnumerable<TestCaseData> Cases =>
        Blocks.Select((block, index) => new TestCaseData(block.Heading, block.Code).SetArgDisplayNames($"{block.Heading} {index + 1}"));

    private static IEnumerable<DiagnosticDescriptor> Rules => Snippet.Analyzers.SelectMany(analyzer => analyzer.SupportedDiagnostics);

    [TestCaseSource(nameof(Cases))]
    public Task A_block_does_what_it_says(string heading, string code) => IsWrong(code) ? code.ShouldRaiseAsync(heading) : code.ShouldBeSilentAsync();

    [Test]
    public void Each_rule_has_a_row_and_a_section_with_wrong_and_right_code() => Rules.Should().AllSatisfy(rule =>
    {
        Page.Should().Contain($"| [{rule.Id}](#{rule.Id.ToLowerInvariant()}) | {rule.Title} |");
        Blocks.Where(block => block.Heading == rule.Id).Select(block => IsWrong(block.Code)).Should().Contain([true, false]);
    });

    private static bool IsWrong(string code) => code.StartsWith("// Wrong", StringComparison.Ordinal);

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex CodeBlock();
}
