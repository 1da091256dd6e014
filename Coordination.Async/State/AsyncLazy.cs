using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>
/// Thread-safe async lazy initialization, like <c>Lazy&lt;Task&lt;T&gt;&gt;</c>, but cancellable, and a failure is not cached:
/// the next caller tries again.
/// </summary>
/// <remarks>
/// <para>Fairness: one creation serves everyone who waits, and they get its value or its failure together.</para>
/// </remarks>
/// <typeparam name="T">The type of the value. It is never disposed: see <see cref="RefCount{T}"/> for that.</typeparam>
/// <example><code><![CDATA[
/// var loads = 0;
/// var settings = new AsyncLazy<string>(async stop =>
/// {
///     await Task.Yield();
///     return $"load {++loads}";
/// });
/// Console.WriteLine(await settings.GetValueAsync(token)); // prints load 1
/// Console.WriteLine(await settings.GetValueAsync(token)); // prints load 1
/// ]]></code></example>
[DebuggerDisplay("{_cell.Description,nq}, IsValueCreated = {IsValueCreated}, WaiterCount = {_cell.WaiterCount}")]
public sealed class AsyncLazy<T>
{
    private readonly LazyCell<T> _cell;

    /// <summary>Creates the holder. Nothing runs yet.</summary>
    /// <param name="create">
    /// Makes the value, on the thread pool and without the caller's <see cref="AsyncLocal{T}"/> values. Calls never overlap. Its
    /// token is cancelled when every caller has given up; a value that it returns all the same is kept.
    /// </param>
    /// <param name="options">The name and the clock. Pass <see cref="LazyOptions{T}"/> for a value that expires, or to flow the caller's context.</param>
    /// <exception cref="ArgumentException">The options are <see cref="LazyOptions{T}"/> of another type.</exception>
    public AsyncLazy(Func<CancellationToken, Task<T>> create, PrimitiveOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(create);
        if (options is not (null or LazyOptions<T>) && options.GetType() is { IsGenericType: true } type && type.GetGenericTypeDefinition() == typeof(LazyOptions<>))
        {
            throw new ArgumentException($"An AsyncLazy<{typeof(T).Name}> cannot use LazyOptions<{type.GenericTypeArguments[0].Name}>. Give both the same type.", nameof(options));
        }

        _cell = new LazyCell<T>(create, options);
    }

    /// <summary>Whether there is a value that has not expired or been invalidated.</summary>
    public bool IsValueCreated => _cell.HasValue;

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => _cell.WaiterCount;

    /// <summary>Waits for the value, creating it if need be.</summary>
    /// <remarks>A failure reaches those who are waiting, and the next caller tries again. A timeout of zero starts nothing.</remarks>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/create/* | waits/cancelled/*"/>
    public ValueTask<T> GetValueAsync(CancellationToken cancellationToken = default) =>
        _cell.Lasting is { } created && !cancellationToken.IsCancellationRequested ? new(created.Value) : Begin(cancellationToken);

    /// <inheritdoc cref="GetValueAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> GetValueAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _cell.Begin(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="GetValueAsync(CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryGetValueAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _cell.Begin(WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Forgets the value if it equals <paramref name="value"/>, so that the next caller creates a new one.</summary>
    /// <remarks>Pass the value that you found to be bad. Many callers that find the same one then cause only one new creation.</remarks>
    /// <returns>False if that is not the current value.</returns>
    public bool Invalidate(T value) => _cell.Invalidate(value);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask<T> Begin(CancellationToken token) => _cell.Begin(new WaitLimit(token)).AsValueTask();
}
