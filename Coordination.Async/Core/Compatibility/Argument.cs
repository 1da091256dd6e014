using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Checks of users' numbers.</summary>
internal static class Argument
{
    public static int InRange(int value, int least, int most = int.MaxValue, [CallerArgumentExpression(nameof(value))] string? name = null) =>
        value >= least && value <= most
            ? value
            : throw new ArgumentOutOfRangeException(name, value, most == int.MaxValue ? $"{name} must be at least {least}." : $"{name} must be from {least} to {most}.");
}
