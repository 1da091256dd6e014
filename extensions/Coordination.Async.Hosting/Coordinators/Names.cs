using System.Runtime.CompilerServices;

namespace Coordination.Async.Hosting;

/// <summary>The limit on names and on queues' keys. It binds only calls that store something new, as a store may already hold data under longer ones.</summary>
internal static class Names
{
    private const int MostCharacters = 65_536;

    public static bool IsTooLong(string text) => text.Length > MostCharacters;

    public static void Check(string text, [CallerArgumentExpression(nameof(text))] string? paramName = null)
    {
        ArgumentNullException.ThrowIfNull(text, paramName);
        if (IsTooLong(text))
        {
            throw new ArgumentException($"This {paramName} has {text.Length} characters, above the limit of {MostCharacters}. Use a shorter one, such as a hash of it.", paramName);
        }
    }
}
