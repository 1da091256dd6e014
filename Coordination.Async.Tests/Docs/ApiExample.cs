using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>The base class of each example in the XML docs. It has the names that an example may use without declaring them.</summary>
public abstract class ApiExample : IAsyncDisposable
{
    public const string Usings = """
        global using Coordination.Async;
        global using Coordination.Async.Testing;
        """;

    private readonly ConcurrentQueue<string> _printed = new();

    public IEnumerable<string> Printed => _printed;

    /// <summary>Hides <see cref="System.Console"/>.</summary>
    protected ApiExample Console => this;

    public abstract Task RunAsync(CancellationToken token);

    public void WriteLine(object value) => _printed.Enqueue($"{value}");

    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return default;
    }
}
