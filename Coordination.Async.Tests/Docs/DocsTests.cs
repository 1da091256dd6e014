using System.Text.RegularExpressions;

namespace Coordination.Async.Tests;

/// <summary>Ties the docs to the examples in this folder, which are compiled and run.</summary>
public sealed partial class DocsTests
{
    private static IEnumerable<TestCaseData> Blocks =>
        from page in Read(".md")
        where !page.Name.EndsWith("analyzers.md", StringComparison.Ordinal) // The analyzers' own tests check that page.
        from block in CodeBlock().Matches(page.Text).Index()
        select new TestCaseData(block.Item.Groups[1].Value).SetArgDisplayNames($"{page.Name} {block.Index + 1}");

    private static IEnumerable<TestCaseData> ApiExamplesRunElsewhere =>
        ApiDocs.Examples().Where(example => ApiExampleTests.NeedsPatchedRuntime(example.Code)).Select(example => new TestCaseData(example.Code).SetArgDisplayNames(example.Name));

    [Test]
    public void The_pages_are_found() => Blocks.Should().HaveCountGreaterThan(5);

    [TestCaseSource(nameof(Blocks))]
    [TestCaseSource(nameof(ApiExamplesRunElsewhere))]
    public void A_code_block_is_part_of_an_example(string block) =>
        Read(".cs").Any(source => Flatten(source.Text).Contains(Flatten(block), StringComparison.Ordinal)).Should().BeTrue("an example should contain:\n{0}", block);

    private static IEnumerable<(string Name, string Text)> Read(string extension) =>
        from name in typeof(DocsTests).Assembly.GetManifestResourceNames()
        where name.EndsWith(extension, StringComparison.Ordinal)
        select (name, new StreamReader(typeof(DocsTests).Assembly.GetManifestResourceStream(name)).ReadToEnd());

    private static string Flatten(string code) => string.Join(' ', code.Split((char[])null, StringSplitOptions.RemoveEmptyEntries));

    [GeneratedRegex("```csharp(.*?)```", RegexOptions.Singleline)]
    private static partial Regex CodeBlock();
}
