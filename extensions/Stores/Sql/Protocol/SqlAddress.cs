using System.Buffers.Binary;
using System.Security.Cryptography;

namespace Coordination.Async.Stores;

/// <summary>Where one named thing lives. This is stored data: see the schema in docs/sql.md before changing it.</summary>
/// <param name="Id">The first 16 bytes of a SHA-256 of its kind, name and key. So any text is a name, and an index entry stays short.</param>
/// <param name="Label">The start of those, for people who read the tables and the log.</param>
internal readonly record struct SqlAddress(UInt128 Id, string Label)
{
    private const int LongestInLabel = 60;

    public byte[] Key
    {
        get
        {
            var key = new byte[16];
            BinaryPrimitives.WriteUInt128BigEndian(key, Id);
            return key;
        }
    }

    /// <summary>What tells waiters that something has changed here.</summary>
    public long Hint => (long)(Id >> 64);

    public static long HintOf(byte[] key) => BinaryPrimitives.ReadInt64BigEndian(key);

    /// <param name="parts">The kind, the name, and for a queue the key.</param>
    public static SqlAddress Of(params string[] parts)
    {
        // UTF-16 keeps half a surrogate pair, which UTF-8 cannot.
        var bytes = new byte[parts.Sum(static part => sizeof(int) + (part.Length * sizeof(char)))];
        var rest = bytes.AsSpan();
        foreach (var part in parts)
        {
            BinaryPrimitives.WriteInt32BigEndian(rest, part.Length);
            rest = rest[sizeof(int)..];
            foreach (var unit in part)
            {
                BinaryPrimitives.WriteUInt16BigEndian(rest, unit);
                rest = rest[sizeof(char)..];
            }
        }

        return new SqlAddress(BinaryPrimitives.ReadUInt128BigEndian(SHA256.HashData(bytes)), string.Join(':', parts.Select(Printable)));
    }

    /// <summary>Every encoding of a database has these characters.</summary>
    private static string Printable(string text) => string.Create(Math.Min(text.Length, LongestInLabel), text, static (label, text) =>
    {
        for (var i = 0; i < label.Length; i++)
        {
            label[i] = text[i] is >= ' ' and <= '~' ? text[i] : '?';
        }
    });
}
