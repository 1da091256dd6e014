using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>An optional value: the result of a <c>Try</c> wait, which is empty if the wait timed out. The default is empty.</summary>
/// <typeparam name="T">The type of the value, for which <see langword="null"/> is a value like any other.</typeparam>
/// <example><code><![CDATA[
/// var jobs = new CondQueue<string>();
/// Maybe<string> job = await jobs.TryTakeAsync(TimeSpan.Zero, token);
/// Console.WriteLine(job.TryGetValue(out var name) ? name : "idle"); // prints idle
/// ]]></code></example>
public readonly struct Maybe<T>
{
    private readonly T _value;

    /// <summary>Wraps a value.</summary>
    public Maybe(T value)
    {
        _value = value;
        HasValue = true;
    }

    /// <summary>Whether there is a value.</summary>
    public bool HasValue { get; }

    /// <summary>The value.</summary>
    /// <exception cref="InvalidOperationException">There is none.</exception>
    public T Value => HasValue
        ? _value
        : throw new InvalidOperationException("This Maybe is empty. Check HasValue first, or use TryGetValue.");

    /// <summary>Gets the value, if there is one.</summary>
    public bool TryGetValue([MaybeNullWhen(false)] out T value)
    {
        value = _value;
        return HasValue;
    }

    /// <summary>The value's text, or an empty string if there is none.</summary>
    public override string ToString() => HasValue ? _value?.ToString() ?? "" : "";
}
