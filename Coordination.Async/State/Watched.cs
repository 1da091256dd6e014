namespace Coordination.Async;

/// <summary>A value that can be set, waited on and watched. Hand it out as a <see cref="Watchable{T}"/> to keep the setting to yourself.</summary>
/// <typeparam name="T">The type of the value. Make it immutable: only replacing it counts as a change.</typeparam>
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
    /// <remarks>The function runs once, under the value's lock: keep it short, and touch no primitive from it.</remarks>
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
