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
            Interlocked.CompareExchange(ref s_contracts, new Contracts(Create(MemberRestorer.AddSetters), Create(static _ => { })), null);
        }

        return (JsonTypeInfo<T>)s_contracts!.Whole.GetTypeInfo(typeof(T));
    }

    public static bool Made(JsonTypeInfo json) => json.Options == s_contracts?.Whole;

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

    private static void ChooseFields(JsonTypeInfo json)
    {
        var carried = json.Properties
            .Where(member => member is { AttributeProvider: PropertyInfo, Get: not null } && (member.Set is not null || member.AssociatedParameter is not null))
            .Select(member => Members.Storage(member.AttributeProvider)).ToList();
        foreach (var member in json.Properties.ToList())
        {
            if (member.AttributeProvider is FieldInfo field && !field.IsDefined(typeof(JsonIncludeAttribute)))
            {
                // Stored JSON may lack the field.
                member.IsRequired = false;
                if (field.IsAmong(carried) || (member.CustomConverter is null && HasNoJson(field.FieldType)))
                {
                    json.Properties.Remove(member);
                }
            }
        }
    }

    /// <summary>Such a field is left out, and <see cref="LossCheck"/> refuses a value only if its constructor does not bring the field back.</summary>
    private static bool HasNoJson(Type type) => type.IsAssignableTo(typeof(Delegate)) || type.IsAssignableTo(typeof(MemberInfo)) || type == typeof(nint) || type == typeof(nuint)
        || type.Namespace?.StartsWith("System.Threading", StringComparison.Ordinal) == true;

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

    private sealed record Contracts(JsonSerializerOptions Whole, JsonSerializerOptions Lenient);
}
