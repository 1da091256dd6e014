using System.Runtime.CompilerServices;

namespace Coordination.Async.Hosting;

/// <summary>The rule for names and for queues' keys.</summary>
internal static class Names
{
    private const int MostCharacters = 65_536;

    public static void Check(string text, [CallerArgumentExpression(nameof(text))] string? paramName = null)
    {
        ArgumentNullException.ThrowIfNull(text, paramName);
        if (text.Length > MostCharacters)
        {
            throw new ArgumentException($"This {paramName} has {text.Length} characters, above the limit of {MostCharacters}. Use a shorter one, such as a hash of it.", paramName);
        }
    }
}
