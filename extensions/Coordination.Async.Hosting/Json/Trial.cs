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
        if (Copy(value, json, out var error) is not { } copy)
        {
            // What users' own converters and constructors throw is for readers to hear of, as is a contract made only for writing.
            return ReflectedJson.Made(json) && IsSerializersRefusal(error)
                ? new Loss($"{name} cannot be read back. Use a concrete type with a parameterless constructor or a [JsonConstructor] whose parameters match its members, or give it a [JsonConverter]. {error!.Message}")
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
        if (FindChanged(value, copy, json, hidden is null ? differing : [.. differing, .. shape.Computed]) is { } changed)
        {
            var member = (changed.AttributeProvider as MemberInfo)?.Name ?? changed.Name;
            return new Loss($"{name}.{member} is written, but cannot be read back. Give it a concrete type and a public setter or a constructor parameter, give {name} a [JsonConverter], {OrIgnore}", $".{member}");
        }

        return shape.HasOnlyHiddenState && hidden is not null
            ? new Loss($"{name} keeps its data in the private field {hidden.Name}. Expose the data as a public property, or give {name} a JsonConverter.")
            : null;

        bool Differs(FieldInfo field) => !ObjectState.AreSame(field.GetValue(value), field.GetValue(copy));
    }

    /// <summary>What a reader would get. Null if it would get an exception.</summary>
    public static object? Copy(object value, JsonTypeInfo json, out Exception? error)
    {
        var copy = Copy(value, json, json, out error);
        return copy is null && ReflectedJson.Lenient(json) is { } lenient ? Copy(value, json, lenient, out error) : copy;
    }

    /// <summary>A reader falls back to the lenient contract if the whole one fails. That must not cost this value anything.</summary>
    public static Loss? CheckFallback(object value, JsonTypeInfo json) =>
        Copy(value, json, json, out var error) is null && Copy(value, json, ReflectedJson.Lenient(json)!, out _) is { } copy
        && !JsonElement.DeepEquals(JsonSerializer.SerializeToElement(value, json), JsonSerializer.SerializeToElement(copy, json))
            ? new Loss($"A member with no public setter cannot be read back. Give it a type that can be, {OrIgnore} {error?.Message}")
            : null;

    private static object? Copy(object value, JsonTypeInfo writer, JsonTypeInfo reader, out Exception? error)
    {
        try
        {
            error = null;
            return JsonSerializer.Deserialize(JsonSerializer.SerializeToUtf8Bytes(value, writer), reader);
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

        if (Array.Find(members, member => Throws(member, copy)) is { } broken)
        {
            return broken;
        }

        // The value is written twice, since a property that changes by itself, as one that reads the clock does, proves nothing.
        var (before, copied, after) = (JsonSerializer.SerializeToElement(value, json), JsonSerializer.SerializeToElement(copy, json), JsonSerializer.SerializeToElement(value, json));
        return Array.Find(members, member => before.TryGetProperty(member.Name, out var written) && Has(after, member, written) && !Has(copied, member, written));

        static bool Has(JsonElement owner, JsonPropertyInfo member, JsonElement expected) => owner.TryGetProperty(member.Name, out var found) && JsonElement.DeepEquals(found, expected);
    }

    private static bool Throws(JsonPropertyInfo member, object owner)
    {
        try
        {
            member.Get!(owner);
            return false;
        }
        catch (Exception error) when (error is not ThreadInterruptedException)
        {
            return true;
        }
    }
}
