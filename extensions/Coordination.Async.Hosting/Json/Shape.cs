using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Sorts a type's members by whether its contract is sure to bring them back. It is worked out once for each contract.</summary>
internal sealed class Shape
{
    private static readonly ConditionalWeakTable<JsonTypeInfo, Shape> Known = [];
    private static readonly Type[] Stacks = [typeof(Stack), typeof(Stack<>), typeof(ConcurrentStack<>), typeof(ImmutableStack<>), typeof(IImmutableStack<>)];

    private Shape(JsonTypeInfo json)
    {
        var (type, isReflected) = (json.Type, ReflectedJson.Made(json));
        var ignored = Members.IgnoredFields(type).ToList();
        var fields = Members.Fields(type).Where(field => !field.IsAmong(ignored)).ToList();
        var exposed = Members.Properties(type).Where(property => property.GetMethod?.IsPublic == true)
            .Select(property => (property.Name, Storage: Members.Storage(property))).Where(property => property.Storage?.IsAmong(ignored) == false).ToList();
        IsKnownToBeReadable = !isReflected || json.CreateObject is not null || type.IsArray;
        if (json.Kind != JsonTypeInfoKind.Object)
        {
            // Only the items of a collection are written. The runtime's own collections have no other data.
            MayTurnOver = !isReflected && IsStack(type);
            Omitted = [.. exposed.Concat(fields.Where(field => field.IsPublic).Select(field => (field.Name, Storage: (FieldInfo?)field)))
                .Where(member => !Members.IsFramework(member.Storage!.DeclaringType!) && member.Storage.DeclaringType!.Namespace?.Split('.')[0] != "Google"
                    && member.Name is not ("Count" or "Capacity" or "Comparer"))
                .Select(member => (member.Name, member.Storage!))];
            return;
        }

        var written = json.Properties.Where(member => member.Get is not null && !(member.AttributeProvider is MemberInfo source && Members.IsIgnored(source))).ToList();
        var storage = written.ToDictionary(member => member, member => Members.Storage(member.AttributeProvider));
        var read = written.FindAll(member => member.Set is not null || member.AssociatedParameter is not null);
        var unread = written.Except(read).Where(member => member.AttributeProvider is FieldInfo or PropertyInfo { SetMethod: null or { IsPublic: false } }).ToList();
        var restored = read.FindAll(member => isReflected && member is { AssociatedParameter: null, AttributeProvider: FieldInfo { IsInitOnly: true } or PropertyInfo { SetMethod: null or { IsPublic: false } } });

        HasRestored = restored.Count > 0;
        Nested = [.. written.Where(member => member.CustomConverter is null && (read.Contains(member) || storage[member] is not null)).Select(member => (member, read.Contains(member)))];
        Unsure = [.. unread.Where(member => storage[member] is not null || HoldsData(member)).Concat(restored.Where(member => storage[member]?.FieldType.IsAssignableFrom(member.PropertyType) == false))];
        Computed = [.. unread.Except(Unsure)];

        // Only simple values are compared, since the JSON of an object or a set can differ where its data does not.
        var mayAlterAny = json.Options.DefaultIgnoreCondition != JsonIgnoreCondition.Never || restored.Exists(Members.HasCodedSetter);
        Alterable = [.. read.Where(member => member.CustomConverter is null && IsSimple(member.PropertyType) && !Members.IsFramework(type)
            && (mayAlterAny || member.Set is null || (member.AttributeProvider as MemberInfo)?.GetCustomAttribute<JsonIgnoreAttribute>() is { Condition: not JsonIgnoreCondition.Never }))];

        // A user's contract that includes fields, and yet lacks one, leaves it out on purpose.
        Omitted = [.. fields.Where(field => field.IsPublic && !field.IsAmong(storage.Values) && !field.IsDefined(typeof(JsonIncludeAttribute)) && (isReflected || !json.Options.IncludeFields))
            .Select(field => (field.Name, field))];
        Hidden = [.. fields.Where(field => !field.IsPublic && !field.IsAmong(storage.Values) && !field.IsAmong(exposed.Select(property => property.Storage))
            && !field.FieldType.IsAssignableTo(typeof(Delegate)))];
        LeftOut = [.. Members.Fields(type).Where(field => !field.IsAmong(storage.Values) && !field.IsAmong(Hidden))];
        HasOnlyHiddenState = Hidden.Length > 0 && read.Count == 0 && Unsure.Length == 0;
    }

    /// <summary>Members whose values are looked into, and whether the contract reads each back.</summary>
    public (JsonPropertyInfo Member, bool IsRead)[] Nested { get; } = [];

    /// <summary>Members that hold data and are written, but that reading may not set.</summary>
    public JsonPropertyInfo[] Unsure { get; } = [];

    /// <summary>Properties that are written, and are worked out from something else.</summary>
    public JsonPropertyInfo[] Computed { get; } = [];

    /// <summary>Members that are read, but may get another value: from a constructor, from another's setter, or from an initializer if a default is not written.</summary>
    public JsonPropertyInfo[] Alterable { get; } = [];

    /// <summary>Public data that is not written.</summary>
    public (string Name, FieldInfo Storage)[] Omitted { get; }

    /// <summary>Private fields that belong to no member. They may be caches, or they may be the data.</summary>
    public FieldInfo[] Hidden { get; } = [];

    /// <summary>The fields of members that do not travel, such as those marked to be ignored.</summary>
    public FieldInfo[] LeftOut { get; } = [];

    public bool HasOnlyHiddenState { get; }

    /// <summary>Whether <see cref="MemberRestorer"/> sets any member.</summary>
    public bool HasRestored { get; }

    public bool MayTurnOver { get; }

    /// <summary>Becomes true with the first instance that is read back.</summary>
    public bool IsKnownToBeReadable { get; set; }

    /// <summary>Whether only a trial of the instance itself can show that it arrives whole, as the payload's JSON would not.</summary>
    public bool NeedsTrial => !IsKnownToBeReadable || HasOnlyHiddenState || Omitted.Length > 0;

    /// <summary>Whether a copy may have other JSON because something was lost.</summary>
    public bool MayChange => MayTurnOver || Unsure.Length + Alterable.Length > 0 || (Hidden.Length > 0 && Computed.Length > 0);

    public static Shape Of(JsonTypeInfo json) => Known.GetValue(json, static json => new Shape(json));

    /// <summary>Tells a stored property from a computed one without its field, which native AOT may have trimmed.</summary>
    private static bool HoldsData(JsonPropertyInfo member) => member.AttributeProvider is PropertyInfo property
        && (property.SetMethod is not null || property.GetMethod?.IsDefined(typeof(CompilerGeneratedAttribute)) == true);

    private static bool IsSimple(Type type) => Type.GetTypeCode(Nullable.GetUnderlyingType(type) ?? type) != TypeCode.Object;

    private static bool IsStack(Type? type) => type is not null && (Stacks.Contains(type.IsGenericType ? type.GetGenericTypeDefinition() : type) || IsStack(type.BaseType));
}
