namespace Coordination.Async;

/// <summary>
/// A thread-safe observable value that can be set, awaited and watched, like Rx's <c>BehaviorSubject</c> or tokio's <c>watch</c>
/// channel.
/// </summary>
/// <remarks>
/// <para>Hand it out as a <see cref="Watchable{T}"/> to give read-only access.</para>
/// <para>
/// Fairness: a change wakes every wait that it satisfies, so waiters do not compete. A slow reader of a stream holds up no
/// writer: it skips to the latest value.
/// </para>
/// </remarks>
/// <typeparam name="T">The type of the value. Make it immutable: only replacing it counts as a change.</typeparam>
/// <example><code><![CDATA[
/// var temperature = new Watched<int>(20);
/// var tooHot = temperature.WaitAsync(degrees => degrees > 30, token);
/// temperature.Set(35);
/// temperature.Update(degrees => degrees - 10);
/// Console.WriteLine(await tooHot); // prints 35
/// Console.WriteLine(temperature.Value); // prints 25
/// ]]></code></example>
public sealed class Watched<T> : Watchable<T>
{
    /// <summary>Starts with <paramref name="value"/> at version 0. The comparer decides what counts as a change.</summary>
    public Watched(T value, IEqualityComparer<T>? comparer = null, PrimitiveOptions? options = null)
        : base(new ValueCell<T>(value, comparer, nameof(Watched<>), options))
    {
    }

    /// <summary>Replaces the value.</summary>
    /// <returns>False if it is equal to the current one, which then stays. Nobody wakes.</returns>
    /// <exception cref="SourceCompletedException"><see cref="Complete"/> has been called.</exception>
    public bool Set(T value) => Cell.Change(value, null).Changed;

    /// <summary>Replaces the value with what <paramref name="change"/> makes of it, in one step.</summary>
    /// <remarks>The function runs once, under the value's lock: keep it short, and call no lock, queue or signal of this library from it.</remarks>
    /// <returns>The value after the call.</returns>
    /// <exception cref="SourceCompletedException"><see cref="Complete"/> has been called.</exception>
    public T Update(Func<T, T> change)
    {
        ArgumentNullException.ThrowIfNull(change);
        return Cell.Change(default!, change).Value;
    }

    /// <summary>Makes the current value the last. Watchers get it and then end; waits that it does not satisfy fail.</summary>
    /// <inheritdoc cref="CondQueue{T}.Complete" path="/param"/>
    public void Complete(Exception? error = null)
    {
        using (Cell.Gate.Enter())
        {
            Cell.Complete(error);
        }
    }
}
