using System.Buffers;
using System.Text.Json;

namespace Coordination.Async.AspNetCore;

/// <summary>Room to encode one event in. Each thread keeps one, so a client needs no buffer of its own.</summary>
internal sealed class Scratch
{
    private const int LargestKept = 256 * 1024;

    [ThreadStatic]
    private static Scratch? t_kept;

    private readonly JsonSerializerOptions _options;

    private Scratch(JsonSerializerOptions options) => _options = options;

    public ArrayBufferWriter<byte> Bytes { get; } = new();

    /// <summary>Writes to <see cref="Bytes"/>. The serializer takes its formatting from the writer, and not from its own options.</summary>
    public Utf8JsonWriter Json => field ??= new(Bytes, new JsonWriterOptions
    {
        Encoder = _options.Encoder,
        Indented = _options.WriteIndented,
        IndentCharacter = _options.IndentCharacter,
        IndentSize = _options.IndentSize,
        NewLine = _options.NewLine,
        MaxDepth = _options.MaxDepth,
    });

    public static Scratch Rent(JsonSerializerOptions options)
    {
        (var kept, t_kept) = (t_kept, null);
        return kept?._options == options ? kept : new Scratch(options);
    }

    public void Return()
    {
        if (Bytes.Capacity <= LargestKept)
        {
            Json.Reset();
            Bytes.ResetWrittenCount();
            t_kept = this;
        }
    }
}
