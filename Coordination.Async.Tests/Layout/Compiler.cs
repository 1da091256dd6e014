using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace Coordination.Async.Tests;

/// <summary>What tests need to compile C# as a new net10.0 project would.</summary>
public static class Compiler
{
    /// <summary>Every assembly that this process can load.</summary>
    public static IReadOnlyList<PortableExecutableReference> References { get; } =
        [.. ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")).Split(Path.PathSeparator).Select(path => MetadataReference.CreateFromFile(path))];

    public static SyntaxTree ImplicitUsings { get; } = Parse(
        "global using System; global using System.Collections.Generic; global using System.IO; global using System.Linq;"
        + "global using System.Net.Http; global using System.Threading; global using System.Threading.Tasks;",
        "usings");

    public static SyntaxTree Parse(string code, string path) =>
        CSharpSyntaxTree.ParseText(code, new CSharpParseOptions(LanguageVersion.CSharp14, preprocessorSymbols: ["NET", "DEBUG"]), path);
}
