using System.Runtime.CompilerServices;

namespace Coordination.Async.Benchmarks;

/// <summary>An item of a reference type.</summary>
internal sealed record Message(int Number);

/// <summary>Items of type <see cref="int"/> or <see cref="Message"/>. The JIT removes the tests of the type.</summary>
internal static class StreamItems
{
    private const int Distinct = 1_024;

    private static readonly Message[] Messages = [.. Enumerable.Range(0, Distinct).Select(number => new Message(number))];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T At<T>(int index) => typeof(T) == typeof(int) ? (T)(object)(index % Distinct) : Unsafe.As<Message, T>(ref Messages[index % Distinct]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int NumberOf<T>(T item) => typeof(T) == typeof(int) ? (int)(object)item! : Unsafe.As<Message>(item)!.Number;

    /// <summary>The sum of the numbers of the first <paramref name="count"/> items.</summary>
    public static long Sum(int count)
    {
        var (cycles, rest) = Math.DivRem((long)count, Distinct);
        return ((cycles * Distinct * (Distinct - 1)) + (rest * (rest - 1))) / 2;
    }
}
