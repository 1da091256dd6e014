using System.Buffers;
using System.Globalization;
using System.Text;

namespace Coordination.Async.Redis;

/// <summary>Where one named thing lives. This is stored data: see the key layout in docs/redis.md before changing it.</summary>
/// <param name="Root">The channel, and the start of every key. It holds the hash tag, so all the keys share a cluster slot.</param>
/// <param name="Key">A queue's key, escaped. Null for the other kinds.</param>
internal readonly record struct Address(string Root, string? Key = null)
{
    private static readonly SearchValues<char> Plain = SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~");

    public RedisKey this[string part] => Key is null ? $"{Root}:{part}" : $"{Root}:{Key}:{part}";

    public static Address Of(string prefix, string kind, string name) => new($"{prefix}:v1:{{{kind}:{Escape(name)}}}");

    public Address Under(string key) => this with { Key = Escape(key) };

    /// <summary>Percent-encodes UTF-8. Half a surrogate pair, which has no UTF-8, becomes %uXXXX, so no two texts meet.</summary>
    private static string Escape(string text)
    {
        if (!text.AsSpan().ContainsAnyExcept(Plain))
        {
            return text;
        }

        var escaped = new StringBuilder();
        for (var rest = text.AsSpan(); !rest.IsEmpty;)
        {
            var isWhole = Rune.DecodeFromUtf16(rest, out _, out var length) == OperationStatus.Done;
            escaped.Append(isWhole ? Uri.EscapeDataString(rest[..length]) : "%u" + ((int)rest[0]).ToString("X4", CultureInfo.InvariantCulture));
            rest = rest[length..];
        }

        return escaped.ToString();
    }
}
