using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>Collects what goes to CallbackFailed until it is disposed.</summary>
public sealed class Failures : IDisposable
{
    public Failures() => CoordinationDiagnostics.CallbackFailed += Seen.Enqueue;

    public ConcurrentQueue<Exception> Seen { get; } = new();

    public void Dispose() => CoordinationDiagnostics.CallbackFailed -= Seen.Enqueue;
}
