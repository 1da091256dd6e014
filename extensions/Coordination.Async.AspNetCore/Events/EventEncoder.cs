using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Coordination.Async.AspNetCore;

/// <summary>Turns values into events' data, by the same rules as the framework's own result for server-sent events.</summary>
internal sealed partial class EventEncoder<T>(HttpContext context)
{
    private readonly JsonSerializerOptions _options = (context.RequestServices.GetService<IOptions<JsonOptions>>()?.Value ?? new JsonOptions()).SerializerOptions;

    // Found on first use, as text needs none, and a trimmed app may have none for it.
    private JsonTypeInfo<T> Declared => field ??= (JsonTypeInfo<T>)_options.GetTypeInfo(typeof(T));

    /// <summary>False if the value cannot be serialized. That is logged, and nothing is written.</summary>
    public bool TryWrite(EventWriter writer, T value, long id)
    {
        var before = writer.Pending;
        try
        {
            Write(writer, value, id);
            return true;
        }
        catch (Exception error) when (writer.Pending == before)
        {
            LogSkipped(context.RequestServices.GetRequiredService<ILoggerFactory>().CreateLogger("Coordination.Async.AspNetCore"), id, typeof(T).Name, error);
            return false;
        }
    }

    /// <summary>If the value cannot be serialized, nothing is written.</summary>
    public void Write(EventWriter writer, T value, long? id)
    {
        if (value is null or byte[])
        {
            writer.WriteEvent(value as byte[], id);
            return;
        }

        var scratch = Scratch.Rent(_options);
        if (typeof(T) == typeof(string))
        {
            Encoding.UTF8.GetBytes((value as string).AsSpan(), scratch.Bytes);
        }
        else if (typeof(T).IsValueType || value.GetType() == typeof(T) || Declared.PolymorphismOptions is not null)
        {
            JsonSerializer.Serialize(scratch.Json, value, Declared);
        }
        else
        {
            JsonSerializer.Serialize(scratch.Json, value, _options.GetTypeInfo(typeof(object)));
        }

        writer.WriteEvent(scratch.Bytes.WrittenSpan, id);
        scratch.Return();
    }

    [LoggerMessage(1, LogLevel.Error, "Event {Position} of a Topic<{Type}> cannot be serialized, so the client is told that it missed it.")]
    private static partial void LogSkipped(ILogger logger, long position, string type, Exception error);
}
