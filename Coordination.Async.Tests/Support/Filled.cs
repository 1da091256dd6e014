using System.Runtime.CompilerServices;

namespace Coordination.Async.Tests;

/// <summary>One number many times over, so that a copy made during a write shows two.</summary>
[InlineArray(256)]
public struct Filled
{
    private long _element;

    public static Filled With(long number)
    {
        var value = default(Filled);
        ((Span<long>)value).Fill(number);
        return value;
    }

    /// <summary>The number, after checking that the whole value has it.</summary>
    public static long Read(Filled value) => ((Span<long>)value).ContainsAnyExcept(value[0]) ? throw new InvalidOperationException("The value is half written.") : value[0];
}
