using System.Xml.Linq;
using Microsoft.CodeAnalysis;

namespace Coordination.Async.Tests;

/// <summary>What IntelliSense must say about each public type and each wait.</summary>
public sealed class ApiDocsTests
{
    // Every wait has a form with a timeout, and the others have the same name or lack its "Try".
    private static IEnumerable<IMethodSymbol> Waits =>
        from type in ApiDocs.Types
        let methods = type.GetMembers().OfType<IMethodSymbol>().Where(method => method.DeclaredAccessibility == Accessibility.Public && Has(method, "cancellationToken"))
        from method in methods
        where methods.Any(other => Has(other, "timeout") && other.Name == method.Name)
        select method;

    [Test]
    public void The_types_and_waits_are_found() =>
        Waits.Select(wait => $"{wait.ContainingType.Name}.{wait.Name}").Should().Contain(["AsyncLocker.LockAsync", "CondQueue.TryTakeAsync", "SharedLock.TryLockAsync"]);

    [Test]
    public void Every_type_has_a_summary_and_an_example() => (
        from type in ApiDocs.Types
        let docs = ApiDocs.Of(type)
        where !docs.Exists(element => element.Name == "summary") || !docs.Exists(element => element.Name == "example" && element.Element("code") is not null)
        select type.Name).Should().BeEmpty();

    [Test]
    public void Every_type_with_a_wait_says_how_fair_it_is() => (
        from type in Waits.Select(wait => wait.ContainingType).Distinct(SymbolEqualityComparer.Default)
        where !ApiDocs.Of(type).Exists(element => element.Name == "remarks" && element.Value.Contains("Fairness:", StringComparison.Ordinal))
        select type.Name).Should().BeEmpty();

    [Test]
    public void Every_wait_documents_its_parameters_and_how_it_can_end() => (
        from wait in Waits
        let docs = ApiDocs.Of(wait).Select(Key).ToList()
        from needed in Needs(wait)
        where !docs.Contains(needed)
        select $"{wait} lacks {needed}").Should().BeEmpty();

    private static bool Has(IMethodSymbol method, string parameter) => method.Parameters.Any(each => each.Name == parameter);

    private static string Key(XElement element) => $"{element.Name} {(string)element.Attribute("name") ?? (string)element.Attribute("cref")}".Trim();

    private static IEnumerable<string> Needs(IMethodSymbol wait) =>
    [
        "summary",
        "exception T:System.OperationCanceledException",
        .. wait.Parameters.Select(parameter => $"param {parameter.Name}"),
        .. !Has(wait, "timeout") ? []
            : new[] { "exception T:System.ArgumentOutOfRangeException", wait.Name.StartsWith("Try", StringComparison.Ordinal) ? "returns" : "exception T:System.TimeoutException" },
    ];
}
