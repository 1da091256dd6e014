using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Turns one value's or queue's contents into JSON and back.</summary>
internal sealed class Payloads<T>(string owner, JsonTypeInfo<T> json)
{
    private const int MostBytes = 1024 * 1024;

    private readonly JsonTypeInfo<T> _json = json ?? throw new ArgumentNullException(nameof(json));

    public byte[] Write(T value, string paramName)
    {
        Exception refusal;
        try
        {
            var written = JsonSerializer.SerializeToUtf8Bytes(value, _json);
            var payload = Fit(written);
            if (payload.Length > MostBytes)
            {
                refusal = new ArgumentException($"This payload for {owner} is {payload.Length} bytes of JSON in UTF-8, above the limit of {MostBytes}. Store it elsewhere, and pass a reference.", paramName);
            }
            else if (LossCheck.Find(value, _json, written) is { } loss)
            {
                refusal = new ArgumentException($"{NotStored(loss.Path)} would not arrive whole. {loss.Reason}", paramName);
            }
            else
            {
                return payload;
            }
        }
        catch (Exception error) when (error is not (ThreadInterruptedException or OperationCanceledException or OutOfMemoryException))
        {
            if (WriteWithoutFields(value) is { } payload)
            {
                return payload;
            }

            // Callers may catch the serializer's two exceptions by type, or by a type that their own converter derives from them.
            if (error is JsonException or NotSupportedException && error.GetType() != typeof(JsonException) && error.GetType() != typeof(NotSupportedException))
            {
                throw;
            }

            var path = error is JsonException ? "" : LossCheck.FindUnwritable(value, _json);
            var message = $"{NotStored(path)} cannot be written as JSON. {error.GetType().Name}: {error.Message}";
            throw error switch
            {
                JsonException cause => new JsonException(message, cause.Path, cause.LineNumber, cause.BytePositionInLine, cause),
                NotSupportedException => new NotSupportedException(message, error),
                _ => new ArgumentException(message, paramName, error),
            };
        }

        return WriteWithoutFields(value) ?? throw refusal;
    }

    public T Read(ReadOnlyMemory<byte> payload)
    {
        try
        {
            return Uninterrupted.Get((Self: this, Payload: payload), static read => read.Self.Deserialize(read.Payload.Span));
        }
        catch (Exception error)
        {
            // Converters and constructors are users' code, and may throw anything.
            throw new InvalidDataException($"A payload of {owner} cannot be read as {typeof(T).Name}, and has been left where it is: {error.Message}", error);
        }
    }

    /// <summary>JSON that fits stays as the serializer wrote it, as watchers compare payloads byte for byte, also those that an older node wrote.</summary>
    private static byte[] Fit(byte[] json) => json.Length <= MostBytes ? json : Escapes.ToUtf8(json);

    private string NotStored(string path) => $"This payload for {owner} was not stored, as {Members.NameOf(typeof(T))}{path}";

    /// <summary>A public field is no reason to refuse a value whose constructor sets that field again.</summary>
    private byte[]? WriteWithoutFields(T value) => LossCheck.WriteWithoutFields(value, _json) is { } json && Fit(json) is { Length: <= MostBytes } payload ? payload : null;

    private T Deserialize(ReadOnlySpan<byte> payload)
    {
        try
        {
            return JsonSerializer.Deserialize(payload, _json)!;
        }
        catch (Exception error) when (error is not ThreadInterruptedException && ReflectedJson.Made(_json))
        {
            return (T)JsonSerializer.Deserialize(payload, ReflectedJson.Lenient(_json)!)!;
        }
    }
}
