using System.Reflection;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using System.Xml.XPath;
using Coordination.Async.AspNetCore;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Redis;
using Coordination.Async.Rpc;
using Coordination.Async.Sqlite;
using Coordination.Async.Testing;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace Coordination.Async.Tests;

/// <summary>The public API of every package, with the XML docs that ship beside it.</summary>
public static partial class ApiDocs
{
    private static readonly Assembly[] Packages = [.. new[] { typeof(Trigger), typeof(Simulation), typeof(RuntimeSimulation), typeof(Coordinator), typeof(RedisCoordinator), typeof(SqliteCoordinator), typeof(PostgresCoordinator), typeof(RpcServer), typeof(ShutdownExtensions) }.Select(type => type.Assembly)];

    private static readonly Dictionary<string, XElement> Members = Packages
        .SelectMany(package => XDocument.Load(Path.ChangeExtension(package.Location, ".xml"), LoadOptions.PreserveWhitespace).Descendants("member"))
        .DistinctBy(member => (string)member.Attribute("name"))
        .ToDictionary(member => (string)member.Attribute("name"));

    /// <summary>The public types, without those that a tool generated.</summary>
    public static IReadOnlyList<INamedTypeSymbol> Types { get; } = FindTypes();

    /// <summary>The elements of a symbol's doc, such as <c>summary</c> and <c>param</c>, with those that it inherits.</summary>
    public static List<XElement> Of(ISymbol symbol) => Of(symbol.GetDocumentationCommentId());

    /// <summary>Each example's code, by the name of the type or member that has it.</summary>
    public static IEnumerable<(string Name, string Code)> Examples() =>
        from member in Members
        from code in member.Value.Elements("example").Elements("code").Index()
        select ($"{Namespace().Replace(member.Key, "")} {code.Index + 1}", code.Item.Value);

    private static List<XElement> Of(string id) => !Members.TryGetValue(id, out var member) ? [] :
    [
        .. member.Elements().Where(element => element.Name != "inheritdoc"),
        .. from inherit in member.Elements("inheritdoc")
           let source = new XElement("member", Of((string)inherit.Attribute("cref") ?? ""))
           from element in source.XPathSelectElements((string)inherit.Attribute("path") is { } path ? "." + path.Replace("|/", "|./", StringComparison.Ordinal) : "*")
           select element,
    ];

    private static List<INamedTypeSymbol> FindTypes()
    {
        var compilation = CSharpCompilation.Create("Api", references: Compiler.References);
        return
        [
            .. from package in Packages
               from type in package.GetExportedTypes()
               where !IsFromProto(type)
               select compilation.GetTypeByMetadataName(type.FullName),
        ];
    }

    private static bool IsFromProto(Type type) =>
        type.GetProperty("Descriptor")?.PropertyType.Namespace == "Google.Protobuf.Reflection" || (type.IsNested && IsFromProto(type.DeclaringType));

    [GeneratedRegex(@"^\w:|Coordination\.Async\.|\(.*")]
    private static partial Regex Namespace();
}
