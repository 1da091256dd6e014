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
        var payload = JsonSerializer.SerializeToUtf8Bytes(value, _json);
        if (payload.Length > MostBytes)
        {
            throw new ArgumentException($"This payload for {owner} is {payload.Length} bytes of JSON, above the limit of {MostBytes}. Store it elsewhere, and pass a reference.", paramName);
        }

        return LossCheck.Find(value, _json) is { } loss
            ? throw new ArgumentException($"This payload for {owner} was not stored, as {Members.NameOf(typeof(T))}{loss.Path} would not arrive whole. {loss.Reason}", paramName)
            : payload;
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
