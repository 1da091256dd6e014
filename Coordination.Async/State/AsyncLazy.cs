using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A value that is created once, when first wanted, and shared by all callers. A failure is not kept.</summary>
/// <typeparam name="T">The type of the value. It is never disposed: see <see cref="RefCount{T}"/> for that.</typeparam>
[DebuggerDisplay("{_cell.Description,nq}, IsValueCreated = {IsValueCreated}, WaiterCount = {_cell.WaiterCount}")]
public sealed class AsyncLazy<T>
{
    private readonly LazyCell<T> _cell;

    /// <summary>Creates the holder. Nothing runs yet.</summary>
    /// <param name="create">
    /// Makes the value, off the caller's stack and without its <see cref="AsyncLocal{T}"/> values. Calls never overlap. Its
    /// token is cancelled when every caller has given up; a value that it returns all the same is kept.
    /// </param>
    /// <param name="options">The name and the clock.</param>
    public AsyncLazy(Func<CancellationToken, Task<T>> create, PrimitiveOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(create);
        _cell = new LazyCell<T>(create, options);
    }

    /// <summary>Whether the value exists.</summary>
    public bool IsValueCreated => _cell.HasValue;

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => _cell.WaiterCount;

    /// <summary>Waits for the value, creating it if need be.</summary>
    /// <remarks>A failure reaches those who are waiting, and the next caller tries again. A timeout of zero starts nothing.</remarks>
    public ValueTask<T> GetValueAsync(CancellationToken cancellationToken = default) =>
        _cell.HasValue && !cancellationToken.IsCancellationRequested ? new(_cell.Value) : Begin(cancellationToken);

    /// <inheritdoc cref="GetValueAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<T> GetValueAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _cell.Begin(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="GetValueAsync(CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<T>> TryGetValueAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _cell.Begin(WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask<T> Begin(CancellationToken token) => _cell.Begin(new WaitLimit(token)).AsValueTask();
}
