using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Reads back the members that the serializer's defaults do not set: fields, and properties with no public setter.</summary>
/// <remarks>They are set last, and only if they differ, so an object that its constructor, setters and callback bring back is left alone.</remarks>
[RequiresUnreferencedCode(ReflectedJson.NeedsReflection)]
[RequiresDynamicCode(ReflectedJson.NeedsReflection)]
internal static class MemberRestorer
{
    private static readonly ConditionalWeakTable<object, List<(bool IsCoded, Action Run)>> Postponed = [];

    public static void AddSetters(JsonTypeInfo json)
    {
        var carried = json.Properties.Where(IsCarried).Select(member => Members.Storage(member.AttributeProvider)).ToList();
        var (callback, postpones) = (json.OnDeserialized, false);
        var runsCode = callback is not null || json.Properties.Any(Members.HasCodedSetter);
        foreach (var member in json.Properties)
        {
            if (member.AttributeProvider is not MemberInfo source || Members.IsIgnored(source))
            {
                continue;
            }

            var storage = Members.Storage(source);
            if (member is { Get: null, Set: not null } && storage is not null)
            {
                // The setter is public, and the getter is not.
                member.Get = storage.GetValue;
            }
            else if (FindSetter(member, storage, carried) is { } set)
            {
                // The serializer fills extension data as soon as it has set it.
                var isPostponed = runsCode && !member.IsExtensionData;
                member.Set = isPostponed ? Postpone(UnlessSame(member, set), Members.HasCodedSetter(member)) : UnlessSame(member, set);
                postpones |= isPostponed;
            }
        }

        if (postpones)
        {
            json.OnDeserialized = owner =>
            {
                callback?.Invoke(owner);
                if (Postponed.Remove(owner, out var steps))
                {
                    // A setter with code goes before the plain stores, which then undo what it did to their members.
                    steps.OrderBy(step => !step.IsCoded).ToList().ForEach(step => step.Run());
                }
            };
        }
    }

    private static Action<object, object?>? FindSetter(JsonPropertyInfo member, FieldInfo? storage, List<FieldInfo?> carried) => member.AttributeProvider switch
    {
        FieldInfo { IsInitOnly: false } field => ReflectedJson.IsAddedField(member) && !Members.IsFramework(field.DeclaringType!) ? member.Set : null,
        _ when member.Get is null || IsCarried(member) || storage?.IsAmong(carried) == true || !CanBeRead(member) => null,
        PropertyInfo { SetMethod: { } setter } => (owner, value) => setter.Invoke(owner, BindingFlags.DoNotWrapExceptions, null, [value], null),

        // Setting one field of a framework collection, such as the count of a priority queue, would corrupt it.
        _ => storage is null || storage.DeclaringType is { IsValueType: false, Namespace: "System.Collections.Generic" } ? null : (owner, value) => Store(storage, owner, value),
    };

    private static Action<object, object?> Postpone(Action<object, object?> set, bool isCoded) =>
        (owner, value) => Postponed.GetOrCreateValue(owner).Add((isCoded, () => set(owner, value)));

    private static bool IsCarried(JsonPropertyInfo member) => member.Get is not null && (member.Set is not null || member.AssociatedParameter is not null);

    private static bool CanBeRead(JsonPropertyInfo member) => member.PropertyType is var type
        && (!type.IsAbstract || member.CustomConverter is not null || type.IsAssignableTo(typeof(IEnumerable)) || type.IsAssignableTo(typeof(System.Text.Json.Nodes.JsonNode))
            || type.IsDefined(typeof(JsonDerivedTypeAttribute), inherit: false) || type.IsDefined(typeof(JsonConverterAttribute), inherit: false));

    /// <summary>What the constructor made stays if it has the same JSON. It may be a shared instance, or of a type that JSON does not record.</summary>
    private static Action<object, object?> UnlessSame(JsonPropertyInfo member, Action<object, object?> set) => (owner, value) =>
    {
        if (member.CustomConverter is not null || !IsSame(member, owner, value))
        {
            set(owner, value);
        }
    };

    private static bool IsSame(JsonPropertyInfo member, object owner, object? value)
    {
        try
        {
            var (present, json) = (member.Get!(owner), member.Options.GetTypeInfo(member.PropertyType));
            return present is null || (present is string or int or long or bool or Enum or Guid && member.PropertyType != typeof(object))
                ? Equals(present, value)
                : JsonSerializer.SerializeToUtf8Bytes(present, json).AsSpan().SequenceEqual(JsonSerializer.SerializeToUtf8Bytes(value, json));
        }
        catch (Exception error) when (error is not ThreadInterruptedException)
        {
            // A member that has not been set may have no JSON, as with a default ImmutableArray.
            return false;
        }
    }

    private static void Store(FieldInfo field, object owner, object? value)
    {
        if (!TryFill(field.GetValue(owner), value) && (value is null || field.FieldType.IsInstanceOfType(value)))
        {
            field.SetValue(owner, value);
        }
    }

    /// <summary>Fills the constructor's empty collection, which keeps its comparer, its subscribers and any views of it.</summary>
    private static bool TryFill(object? existing, object? value)
    {
        var collection = existing?.GetType().GetInterfaces().FirstOrDefault(type => type.IsGenericType && type.GetGenericTypeDefinition() == typeof(ICollection<>));
        if (collection is null || existing is Array or ValueType or System.Text.Json.Nodes.JsonNode
            || !typeof(IEnumerable<>).MakeGenericType(collection.GenericTypeArguments).IsInstanceOfType(value)
            || collection.GetProperty(nameof(ICollection<>.IsReadOnly))!.GetValue(existing) is true
            || collection.GetProperty(nameof(ICollection<>.Count))!.GetValue(existing) is not 0)
        {
            return false;
        }

        var add = collection.GetMethod(nameof(ICollection<>.Add))!;
        foreach (var item in (IEnumerable)value!)
        {
            add.Invoke(existing, BindingFlags.DoNotWrapExceptions, null, [item], null);
        }

        return true;
    }
}
