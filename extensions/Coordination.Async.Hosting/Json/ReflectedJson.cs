using System.Collections;
using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>The contracts for callers who give none: the serializer's defaults, extended to the data that those drop.</summary>
internal static class ReflectedJson
{
    public const string NeedsReflection = "It reads and writes JSON by reflection. Use the overload that takes a JsonTypeInfo.";

    private static Contracts? s_contracts;

    [RequiresUnreferencedCode(NeedsReflection)]
    [RequiresDynamicCode(NeedsReflection)]
    public static JsonTypeInfo<T> For<T>()
    {
        if (Volatile.Read(ref s_contracts) is null)
        {
            var contracts = new Contracts(Create(MemberRestorer.AddSetters), Create(static _ => { }), Create(static json =>
            {
                RemoveFields(json, member => member.AssociatedParameter is null && !Members.IsFramework(json.Type));
                MemberRestorer.AddSetters(json);
            }));
            Interlocked.CompareExchange(ref s_contracts, contracts, null);
        }

        // A field can make a contract invalid, as when it has the JSON name of a property.
        return (JsonTypeInfo<T>)(TryGet(s_contracts!.Whole, typeof(T)) ?? JsonSerializerOptions.Default.GetTypeInfo(typeof(T)));
    }

    public static bool Made(JsonTypeInfo json) => json.Options == s_contracts?.Whole || json.Options == s_contracts?.Fieldless;

    /// <summary>Whether the serializer's defaults would leave this member out.</summary>
    public static bool IsAddedField(JsonPropertyInfo member) => member.AttributeProvider is FieldInfo field && !field.IsDefined(typeof(JsonIncludeAttribute));

    /// <summary>The same contract, but it leaves the fields of users' types to their constructors. Null for a user's own contract.</summary>
    public static JsonTypeInfo<T>? Fieldless<T>(JsonTypeInfo<T> json) => Made(json) ? (JsonTypeInfo<T>?)TryGet(s_contracts!.Fieldless, json.Type) : null;

    /// <summary>The same contract, but it skips members that have no public setter. Null for a user's own contract.</summary>
    /// <remarks>Stored JSON may hold such a member in a form that cannot be read, and must open all the same.</remarks>
    public static JsonTypeInfo? Lenient(JsonTypeInfo json) => Made(json) ? s_contracts!.Lenient.GetTypeInfo(json.Type) : null;

    [RequiresUnreferencedCode(NeedsReflection)]
    [RequiresDynamicCode(NeedsReflection)]
    private static JsonSerializerOptions Create(Action<JsonTypeInfo> last)
    {
        var options = new JsonSerializerOptions
        {
            IncludeFields = true,
            Converters = { new BigIntegerConverter(), new ImmutableStackConverter() },
            TypeInfoResolver = JsonSerializerOptions.Default.TypeInfoResolver!
                .WithAddedModifier(ChooseFields).WithAddedModifier(UsePrivateConstructor).WithAddedModifier(KeepStackOrder).WithAddedModifier(last),
        };
        options.MakeReadOnly();
        return options;
    }

    private static JsonTypeInfo? TryGet(JsonSerializerOptions options, Type type)
    {
        try
        {
            return options.GetTypeInfo(type);
        }
        catch (Exception error) when (error is InvalidOperationException or NotSupportedException or ArgumentException)
        {
            return null;
        }
    }

    [RequiresUnreferencedCode(NeedsReflection)]
    [RequiresDynamicCode(NeedsReflection)]
    private static void ChooseFields(JsonTypeInfo json)
    {
        var carried = json.Properties
            .Where(member => member is { AttributeProvider: PropertyInfo, Get: not null } && (member.Set is not null || member.AssociatedParameter is not null))
            .Select(member => Members.Storage(member.AttributeProvider)).ToList();
        RemoveFields(json, member => ((FieldInfo)member.AttributeProvider!).IsAmong(carried) || (member.CustomConverter is null && HasNoJson(member.PropertyType)));
        foreach (var member in json.Properties.Where(IsAddedField))
        {
            // Stored JSON may lack the field.
            member.IsRequired = false;
        }
    }

    private static void RemoveFields(JsonTypeInfo json, Func<JsonPropertyInfo, bool> isUnwanted) =>
        json.Properties.Where(IsAddedField).Where(isUnwanted).ToList().ForEach(member => json.Properties.Remove(member));

    /// <summary>Such a field is left out, and <see cref="LossCheck"/> refuses a value only if its constructor does not bring the field back.</summary>
    [RequiresUnreferencedCode(NeedsReflection)]
    [RequiresDynamicCode(NeedsReflection)]
    private static bool HasNoJson(Type type) => type.IsAssignableTo(typeof(Delegate)) || type.IsAssignableTo(typeof(MemberInfo)) || type == typeof(nint) || type == typeof(nuint)
        || type.Namespace?.StartsWith("System.Threading", StringComparison.Ordinal) == true || TryGet(JsonSerializerOptions.Default, type) is null;

    [RequiresUnreferencedCode(NeedsReflection)]
    private static void UsePrivateConstructor(JsonTypeInfo json)
    {
        // A wrapper such as F#'s option has an element type, and its converter makes it.
        if (json is { Kind: JsonTypeInfoKind.Object, ElementType: null, CreateObject: null, ConstructorAttributeProvider: null, Type.IsAbstract: false }
            && json.Type.GetConstructor(BindingFlags.Instance | BindingFlags.NonPublic, Type.EmptyTypes) is { } constructor)
        {
            json.CreateObject = () => constructor.Invoke(null);
        }
    }

    /// <summary>A stack is written from the top down and read by pushing, which turns it over. This turns it back.</summary>
    [RequiresUnreferencedCode(NeedsReflection)]
    private static void KeepStackOrder(JsonTypeInfo json)
    {
        for (var type = json.Kind == JsonTypeInfoKind.Enumerable ? json.Type : null; type is not null; type = type.BaseType)
        {
            var definition = type.IsGenericType ? type.GetGenericTypeDefinition() : type;
            if (definition == typeof(Stack) || definition == typeof(Stack<>) || definition == typeof(ConcurrentStack<>))
            {
                var (clear, push, next) = (type.GetMethod(nameof(Stack.Clear))!, type.GetMethod(nameof(Stack.Push))!, json.OnDeserialized);
                json.OnDeserialized = stack =>
                {
                    var items = ((IEnumerable)stack).Cast<object?>().ToList();
                    clear.Invoke(stack, null);
                    items.ForEach(item => push.Invoke(stack, [item]));
                    next?.Invoke(stack);
                };
            }
        }
    }

    private sealed record Contracts(JsonSerializerOptions Whole, JsonSerializerOptions Lenient, JsonSerializerOptions Fieldless);
}
