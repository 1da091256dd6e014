using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;
using System.Runtime.CompilerServices;

namespace Coordination.Async.Testing;

/// <summary>Reads line numbers from portable symbols, which lie beside an assembly or inside it.</summary>
internal static class Symbols
{
    // The kind of record that lists an async method's awaits, from the portable PDB specification.
    private static readonly Guid AsyncStepping = new("54FD2AC5-E925-401A-9C2A-F94F171072F8");

    private static readonly ConditionalWeakTable<Assembly, StrongBox<MetadataReaderProvider?>> Opened = new();

    /// <summary>Such as <c>Ledger.cs:line 12</c>, or null if the symbols do not say.</summary>
    /// <param name="method">The method, or the <c>MoveNext</c> of an async method.</param>
    /// <param name="awaitNumber">Which of its awaits, from 0. Null for its first line.</param>
    public static string? FindLine(MethodInfo method, int? awaitNumber)
    {
        try
        {
            if (Opened.GetValue(method.Module.Assembly, static assembly => new(Open(assembly.Location))).Value?.GetMetadataReader() is not { } reader)
            {
                return null;
            }

            var handle = MetadataTokens.MethodDefinitionHandle(method.MetadataToken);
            var points = reader.GetMethodDebugInformation(handle).GetSequencePoints().Where(static point => !point.IsHidden);
            var found = awaitNumber is not { } number ? points.Take(1).ToList()
                : OffsetOfAwait(reader, handle, number) is { } offset ? points.Where(point => point.Offset <= offset).ToList()
                : [];
            return found is [.., var last] ? FormattableString.Invariant($"{reader.GetString(reader.GetDocument(last.Document).Name)}:line {last.StartLine}") : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or BadImageFormatException or NotSupportedException)
        {
            // A report without a line is better than none.
            return null;
        }
    }

    private static MetadataReaderProvider? Open(string path)
    {
        if (!File.Exists(path))
        {
            return null;
        }

        // The symbols are copied, so that no file stays open.
        using var image = new PEReader(File.OpenRead(path));
        return image.TryOpenAssociatedPortablePdb(path, static pdb => File.Exists(pdb) ? new MemoryStream(File.ReadAllBytes(pdb)) : null, out var symbols, out _) ? symbols : null;
    }

    /// <summary>The record has the offset of a catch handler, and then for each await two offsets and a method.</summary>
    private static int? OffsetOfAwait(MetadataReader reader, MethodDefinitionHandle method, int number)
    {
        foreach (var record in reader.GetCustomDebugInformation(method).Select(reader.GetCustomDebugInformation).Where(record => reader.GetGuid(record.Kind) == AsyncStepping))
        {
            var blob = reader.GetBlobReader(record.Value);
            blob.ReadInt32();
            for (var index = 0; blob.RemainingBytes > 0; index++)
            {
                (var offset, _, _) = (blob.ReadInt32(), blob.ReadInt32(), blob.ReadCompressedInteger());
                if (index == number)
                {
                    return offset;
                }
            }
        }

        return null;
    }
}
