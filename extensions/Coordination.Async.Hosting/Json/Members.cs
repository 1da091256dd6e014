using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Finds where a type keeps its data.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2026", Justification = Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = Trimmed)]
internal static class Members
{
    private const string Trimmed = "A member whose metadata was trimmed is not found, and so is not checked.";
    private const BindingFlags Declared = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    /// <summary>The instance fields of a type and its base types, private ones included.</summary>
    public static IEnumerable<FieldInfo> Fields(Type type) => Lineage(type).SelectMany(each => each.GetFields(Declared));

    public static IEnumerable<PropertyInfo> Properties(Type type) => Lineage(type).SelectMany(each => each.GetProperties(Declared));

    /// <summary>Whether the user has said that this member does not travel.</summary>
    public static bool IsIgnored(MemberInfo member) =>
        member.GetCustomAttribute<JsonIgnoreAttribute>() is { Condition: JsonIgnoreCondition.Always or JsonIgnoreCondition.WhenReading or JsonIgnoreCondition.WhenWriting };

    /// <summary>The fields that hold the type's ignored members.</summary>
    public static IEnumerable<FieldInfo> IgnoredFields(Type type) => Fields(type).Concat<MemberInfo>(Properties(type)).Where(IsIgnored).Select(Storage).OfType<FieldInfo>();

    /// <summary>The field itself, an auto-property's field, or the field that a getter merely returns. Null for a computed property.</summary>
    public static FieldInfo? Storage(ICustomAttributeProvider? member) => member switch
    {
        FieldInfo field => field,
        PropertyInfo { GetMethod: { } getter } property => ReturnedField(getter)
            ?? (getter.IsDefined(typeof(CompilerGeneratedAttribute)) ? property.DeclaringType!.GetField($"<{property.Name}>k__BackingField", Declared) : null),
        _ => null,
    };

    /// <summary>Compares by definition, as the same field can be reflected from several types.</summary>
    public static bool IsAmong(this FieldInfo field, IEnumerable<FieldInfo?> others) => others.Any(other => other?.Name == field.Name && other.DeclaringType == field.DeclaringType);

    /// <summary>Whether a derived type has data or behaviour that an instance of its base type lacks.</summary>
    public static bool AddsTo(Type derived, Type baseType)
    {
        if (!RuntimeFeature.IsDynamicCodeSupported)
        {
            // Under native AOT the derived type's members have usually been trimmed, so finding none proves nothing.
            return true;
        }

        var ignored = IgnoredFields(derived).ToList();
        return Lineage(derived).TakeWhile(each => each != baseType).Any(each =>
            each.GetFields(Declared).Any(field => !field.IsAmong(ignored)) || each.GetMethods(Declared).Any(method => method.GetBaseDefinition().DeclaringType != each));
    }

    /// <summary>Whether the type comes with .NET, so that its user cannot change it.</summary>
    public static bool IsFramework(Type type) => type.Namespace?.Split('.')[0] is "System" or "Microsoft";

    /// <summary>Whether setting the member runs code that may change other members.</summary>
    public static bool HasCodedSetter(JsonPropertyInfo member) => member.AttributeProvider is PropertyInfo { SetMethod: { } setter } && !setter.IsDefined(typeof(CompilerGeneratedAttribute));

    /// <summary>A member's name in the source, which may not be its name in the JSON.</summary>
    public static string NameOf(JsonPropertyInfo member) => (member.AttributeProvider as MemberInfo)?.Name ?? member.Name;

    /// <summary>A type's name, with its type arguments.</summary>
    public static string NameOf(Type type) => type.IsGenericType ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GenericTypeArguments.Select(NameOf))}>" : type.Name;

    private static IEnumerable<Type> Lineage(Type type)
    {
        for (var each = type; each is not null; each = each.BaseType)
        {
            yield return each;
        }
    }

    private static FieldInfo? ReturnedField(MethodInfo getter)
    {
        // Native AOT keeps no IL. The two forms are "ldarg.0, ldfld, ret" and what a debug build makes of a block with that return.
        var token = (RuntimeFeature.IsDynamicCodeSupported ? getter.GetMethodBody()?.GetILAsByteArray() : null) switch
        {
            [0x02, 0x7B, _, _, _, _, 0x2A] code => code.AsSpan(2),
            [0x00, 0x02, 0x7B, _, _, _, _, 0x0A, 0x2B, 0x00, 0x06, 0x2A] code => code.AsSpan(3),
            _ => default,
        };
        return token.IsEmpty ? null : getter.Module.ResolveField(BinaryPrimitives.ReadInt32LittleEndian(token), getter.DeclaringType!.GenericTypeArguments, null);
    }
}
