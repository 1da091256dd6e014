using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Writes one object, reads it back, and compares the members that its <see cref="Shape"/> leaves in doubt.</summary>
internal static class Trial
{
    private const string OrIgnore = "or mark it [JsonIgnore] if it need not travel.";

    public static Loss? Run(object value, JsonTypeInfo json, Shape shape)
    {
        var name = Members.NameOf(json.Type);
        var foreign = Members.IsFramework(json.Type) ? "Send its data in another type, such as a List, a HashSet or a record of your own, or put a [JsonConverter] on the member that holds it." : null;
        if (Copy(value, json, out var error) is not { } copy)
        {
            // What users' own converters and constructors throw is for readers to hear of, as is a contract made only for writing.
            return ReflectedJson.Made(json) && IsSerializersRefusal(error)
                ? new Loss($"{name} cannot be read back. " + (foreign ?? $"Use a concrete type with a parameterless constructor or a [JsonConstructor] whose parameters match its members, or give it a [JsonConverter]. {error!.Message}"))
                : shape.Omitted.Where(member => member.Storage is { IsPublic: true, IsInitOnly: false } || json.Type.IsValueType).Select(member => Omission(json, member.Name)).FirstOrDefault();
        }

        shape.IsKnownToBeReadable = true;
        foreach (var (member, storage) in shape.Omitted)
        {
            if (Differs(storage))
            {
                return Omission(json, member);
            }
        }

        if (shape.MayTurnOver && !JsonElement.DeepEquals(JsonSerializer.SerializeToElement(value, json), JsonSerializer.SerializeToElement(copy, json)))
        {
            return new Loss($"This JsonTypeInfo reads a {name} back in reverse order. Use a list, or give it a JsonConverter.");
        }

        // A property that is computed from an ignored member is expected to change, and must not be blamed on a private field.
        Array.ForEach(shape.LeftOut, field => field.SetValue(copy, field.GetValue(value)));
        var hidden = shape.HasOnlyHiddenState || shape.Computed.Length > 0 ? Array.Find(shape.Hidden, Differs) : null;
        var differing = Array.FindAll(shape.Unsure, member => Members.Storage(member.AttributeProvider) is not { } storage || Differs(storage));
        if (FindChanged(value, copy, json, [.. differing, .. shape.Alterable, .. hidden is null ? [] : shape.Computed]) is { } changed)
        {
            var member = Members.NameOf(changed);
            var (fault, remedy) = shape.Alterable.Contains(changed)
                ? ("is read back with another value", "Let the constructor and setters keep what they are given, write the member even when it is null or default,")
                : ("is written, but cannot be read back", !ReflectedJson.Made(json) ? "Give it a public setter or a constructor parameter,"
                    : shape.Computed.Contains(changed) ? "Mark the field behind it [JsonInclude], give it a private setter,"
                    : "Give it a concrete type and a setter or a constructor parameter,");
            return new Loss($"{name}.{member} {fault}. {foreign ?? $"{remedy} give {name} a [JsonConverter], {OrIgnore}"}", $".{member}");
        }

        return shape.HasOnlyHiddenState && hidden is not null
            ? new Loss($"{name} keeps its data in the private field {hidden.Name}. {foreign ?? $"Expose the data as a public property, or give {name} a JsonConverter."}")
            : null;

        bool Differs(FieldInfo field) => !ObjectState.AreSame(field.GetValue(value), field.GetValue(copy), value);
    }

    /// <summary>What a reader would get. Null if it would get an exception.</summary>
    public static object? Copy(object value, JsonTypeInfo json, out Exception? error) => Read(JsonSerializer.SerializeToUtf8Bytes(value, json), json, out error);

    public static object? Read(byte[] payload, JsonTypeInfo json, out Exception? error) =>
        Try(() => JsonSerializer.Deserialize(payload, json), out error)
        ?? (ReflectedJson.Lenient(json) is { } lenient ? Try(() => JsonSerializer.Deserialize(payload, lenient), out error) : null);

    /// <summary>Null if the value cannot be written.</summary>
    public static byte[]? Write(object value, JsonTypeInfo json) => Try(() => JsonSerializer.SerializeToUtf8Bytes(value, json), out _);

    /// <summary>A reader falls back to the lenient contract if the whole one fails. That must not cost this value anything.</summary>
    public static Loss? CheckFallback(byte[] payload, JsonTypeInfo json) =>
        Try(() => JsonSerializer.Deserialize(payload, json), out var error) is null && Read(payload, json, out _) is { } copy
        && !(Write(copy, json) is { } again && JsonElement.DeepEquals(JsonElement.Parse(payload), JsonElement.Parse(again)))
            ? new Loss($"A member with no public setter cannot be read back. Give it a type that can be, {OrIgnore} {error?.Message}")
            : null;

    private static T? Try<T>(Func<T?> work, out Exception? error)
        where T : class
    {
        try
        {
            error = null;
            return work();
        }
        catch (Exception thrown) when (thrown is not ThreadInterruptedException)
        {
            error = thrown;
            return null;
        }
    }

    private static bool IsSerializersRefusal(Exception? error) => error is NotSupportedException or InvalidOperationException && error.GetBaseException().Source is null or "System.Text.Json";

    private static Loss Omission(JsonTypeInfo json, string member)
    {
        var remedy = json.Kind != JsonTypeInfoKind.Object ? "is not written, as only a collection's items are. Put it and the items in a class of their own,"
            : ReflectedJson.Made(json) ? "is of a type that has no JSON. Give it a [JsonConverter],"
            : "is a field, which this JsonTypeInfo leaves out. Set IncludeFields = true in its JsonSourceGenerationOptions or JsonSerializerOptions, mark the field [JsonInclude],";
        return new Loss($"{Members.NameOf(json.Type)}.{member} {remedy} {OrIgnore}", $".{member}");
    }

    private static JsonPropertyInfo? FindChanged(object value, object copy, JsonTypeInfo json, JsonPropertyInfo[] members)
    {
        if (members.Length == 0)
        {
            return null;
        }

        // The value is written twice, since a property that changes by itself, as one that reads the clock does, proves nothing.
        var (before, copied, after) = (JsonSerializer.SerializeToElement(value, json), Write(copy, json), JsonSerializer.SerializeToElement(value, json));
        if (copied is null)
        {
            return Array.Find(members, member => Try(() => member.Get!(copy), out var error) is null && error is not null) ?? members[0];
        }

        var arrived = JsonElement.Parse(copied);
        return Array.Find(members, member => Agree(before, after, member.Name) && !Agree(before, arrived, member.Name));

        static bool Agree(JsonElement one, JsonElement other, string name) =>
            one.TryGetProperty(name, out var first) ? other.TryGetProperty(name, out var second) && JsonElement.DeepEquals(first, second) : !other.TryGetProperty(name, out _);
    }
}
