namespace Coordination.Async.Hosting;

/// <summary>Disposes hosted routines, within the shutdown timeout, before the container reaches their <see cref="Keyed{TKey, TValue}"/> and waits with no limit.</summary>
/// <remarks>A container disposes in the reverse order of creation, so this is resolved after the <c>Keyed</c>, with its first value.</remarks>
internal sealed class DisposalGuard<TKey, TValue>(HostedRoutines<TKey, TValue> routines) : IAsyncDisposable, IDisposable
    where TKey : notnull
{
    public ValueTask DisposeAsync() => routines.DisposeAsync();

    public void Dispose() => routines.Dispose();
}
