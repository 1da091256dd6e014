using System.Collections.Immutable;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Diagnostics;

[assembly: Parallelizable(ParallelScope.All)]

namespace Coordination.Async.Analyzers.Tests;

/// <summary>Compiles top-level statements against the real library, and runs every analyzer on them.</summary>
internal static class Snippet
{
    /// <summary>The names that a snippet may use without declaring them.</summary>
    private const string Given = """
        using System;
        using System.Threading;
        using System.Threading.Tasks;
        using Coordination.Async;
        using Coordination.Async.Hosting;

        public static class Given
        {
            public static AsyncLock mutex, other;
            public static AsyncLocker locker;
            public static AsyncReaderWriterLock locks;
            public static KeyedLock<string> accounts;
            public static AsyncSemaphore semaphore;
            public static AsyncCondition changed;
            public static Broadcast changes;
            public static Trigger trigger;
            public static AsyncAutoResetEvent signal;
            public static CondQueue<int> queue;
            public static KeyedQueue<string, int> replies;
            public static Topic<int> topic;
            public static Watched<int> watched;
            public static RefCount<string> resource;
            public static KeyedRefCount<string, int> workers;
            public static Selector<int> selector;
            public static Selector<Task> next;
            public static SharedLock shared;
            public static SharedQueue<int> mail;
            public static Store store;
            public static CancellationToken token;
            public static TimeSpan timeout;
            public static bool ready;
            public static LockHandle kept;
            public static Task SaveAsync() => Task.CompletedTask;
            public static void Use(object value) { }
        }

        public class Store
        {
            public ValueTask FlushAsync() => default;
            public ValueTask<IDisposable> LockAsync() => default;
        }

        public static class Assert
        {
            public static void Throws(Action action) { }
            public static void ThrowsAsync(Func<Task> action) { }
            public static void False(bool condition) { }
        }
        """;

    private const string Usings = """
        using System; using System.Collections.Generic; using System.Threading; using System.Threading.Tasks;
        using Coordination.Async; using Coordination.Async.Hosting; using static Given;

        """;

    public static ImmutableArray<DiagnosticAnalyzer> Analyzers { get; } = [.. InstancesOf<LibraryAnalyzer>()];

    public static IReadOnlyList<MetadataReference> References { get; } = LoadReferences();

    public static IEnumerable<T> InstancesOf<T>() =>
        typeof(T).Assembly.GetTypes().Where(type => type.IsSubclassOf(typeof(T))).Select(Activator.CreateInstance).Cast<T>();

    public static string WithUsings(string code) => Usings + code;

    public static CSharpCompilation Compile(string code, LanguageVersion version = LanguageVersion.Latest)
    {
        var tree = CSharpSyntaxTree.ParseText(WithUsings(code), new CSharpParseOptions(version));
        var kind = tree.GetCompilationUnitRoot().Members.Any(SyntaxKind.GlobalStatement) ? OutputKind.ConsoleApplication : OutputKind.DynamicallyLinkedLibrary;
        return CSharpCompilation.Create("Snippet", [tree], References, new CSharpCompilationOptions(kind, allowUnsafe: true));
    }

    /// <summary>The analyzers' warnings for code that must compile. A crash of an analyzer shows as AD0001.</summary>
    public static async Task<List<Diagnostic>> WarningsAsync(Compilation compilation)
    {
        var all = await compilation.WithAnalyzers(Analyzers).GetAllDiagnosticsAsync();
        all.Where(diagnostic => diagnostic.Severity == DiagnosticSeverity.Error).Should().BeEmpty();
        return [.. all.Where(diagnostic => !diagnostic.Id.StartsWith("CS", StringComparison.Ordinal)).OrderBy(diagnostic => diagnostic.Location.SourceSpan.Start)];
    }

    public static async Task ShouldRaiseAsync(this string code, params string[] ids) =>
        (await WarningsAsync(Compile(code))).Select(warning => warning.Id).Should().BeEquivalentTo(ids);

    public static Task ShouldBeSilentAsync(this string code) => code.ShouldRaiseAsync();

    private static List<MetadataReference> LoadReferences()
    {
        List<MetadataReference> references =
        [
            .. from path in ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
               let name = Path.GetFileName(path)
               where name.StartsWith("System.", StringComparison.Ordinal) || name.StartsWith("Coordination.", StringComparison.Ordinal) || name == "netstandard.dll"
               select MetadataReference.CreateFromFile(path),
        ];
        var given = CSharpCompilation.Create("Given", [CSharpSyntaxTree.ParseText(Given)], references, new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary));
        return [.. references, given.ToMetadataReference()];
    }
}
