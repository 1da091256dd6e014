using System.Collections;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Walks a value beside its contract, and finds data that a reader would not get.</summary>
/// <remarks>
/// It judges the value and not the type, so a member that the constructor brings back is never refused. It trusts converters,
/// and reads an object back only if its <see cref="Shape"/> leaves doubt.
/// </remarks>
internal sealed class LossCheck
{
    private readonly HashSet<(object Value, JsonTypeInfo Json)> _seen = new(new ByReference());
    private bool _hasRestored;

    public static Loss? Find<T>(T value, JsonTypeInfo<T> json)
    {
        if (IsLeaf(json) || value is null)
        {
            return null;
        }

        var check = new LossCheck();
        return check.Visit(value, json, isRead: true) ?? (check._hasRestored ? Trial.CheckFallback(value, json) : null);
    }

    private static bool IsLeaf(JsonTypeInfo json) => json.Kind == JsonTypeInfoKind.None && json.Type != typeof(object) && !IsConvertedStack(json);

    private static bool IsConvertedStack(JsonTypeInfo json) => json.Type.IsGenericType && ReflectedJson.Made(json) && json.Converter.GetType().Assembly == typeof(LossCheck).Assembly;

    private static JsonTypeInfo? Contract(Type type, JsonTypeInfo beside) => beside.Options.TryGetTypeInfo(type, out var json) && !IsLeaf(json) ? json : null;

    /// <param name="value">A part of the payload.</param>
    /// <param name="json">The contract of the place that holds it, or null if there is nothing to check.</param>
    /// <param name="isRead">False where a reader gets a JsonElement, so that the data only has to be written.</param>
    private Loss? Visit(object? value, JsonTypeInfo? json, bool isRead)
    {
        if (value is null || json is null || (value is not ValueType && !_seen.Add((value, json))))
        {
            return null;
        }

        var type = value.GetType();
        if (json.Type == typeof(object))
        {
            var isBuiltIn = json.Converter.GetType().Assembly == typeof(JsonConverter).Assembly;
            return isBuiltIn && type != typeof(object) ? Visit(value, Contract(type, json), isRead: false) : null;
        }

        if (Nullable.GetUnderlyingType(json.Type) is not null)
        {
            return Visit(value, Contract(type, json), isRead);
        }

        if (json.Kind != JsonTypeInfoKind.Object)
        {
            return VisitItems(value, json, isRead);
        }

        if (type != json.Type)
        {
            var listed = json.PolymorphismOptions?.DerivedTypes.FirstOrDefault(derived => derived.DerivedType == type);
            if (listed is { DerivedType: not null } && (listed.Value.TypeDiscriminator is not null || !isRead))
            {
                return Visit(value, Contract(type, json), isRead);
            }

            var fallsBackOnPurpose = listed is { DerivedType: null } && json.PolymorphismOptions!.UnknownDerivedTypeHandling != JsonUnknownDerivedTypeHandling.FailSerialization;
            if (fallsBackOnPurpose)
            {
                return null;
            }

            if (json.CreateObject is not null && json.Type.IsAbstract)
            {
                // The user's contract says which type to make.
                return null;
            }

            if (json.Type.IsAbstract || Members.AddsTo(type, json.Type))
            {
                var (declared, actual) = (Members.NameOf(json.Type), Members.NameOf(type));
                return new Loss($"It is declared as {declared} and holds a {actual}, which a reader would not get. Declare it as {actual}, or put [JsonDerivedType(typeof({actual}), \"a name\")] on {declared}.");
            }
        }

        // F#'s options have an element type, and no members of their own.
        return json.ElementType is null ? VisitMembers(value, json, isRead) : null;
    }

    private Loss? VisitMembers(object value, JsonTypeInfo json, bool isRead)
    {
        var shape = Shape.Of(json);
        _hasRestored |= shape.HasRestored && isRead;
        foreach (var (member, isMemberRead) in shape.Nested)
        {
            if (Contract(member.PropertyType, json) is { } contract && member.Get!(value) is var part && member.ShouldSerialize?.Invoke(value, part) != false
                && (isMemberRead || !(json.Options.IgnoreReadOnlyProperties || json.Options.IgnoreReadOnlyFields))
                && Visit(part, contract, isRead && isMemberRead) is { } loss
                && !(Trial.Copy(value, json, out _) is { } copy && ObjectState.AreSame(part, member.Get(copy))))
            {
                return loss.Under($".{(member.AttributeProvider as MemberInfo)?.Name ?? member.Name}");
            }
        }

        var isInDoubt = isRead ? shape.NeedsTrial : shape.Omitted.Length > 0 || (shape.HasOnlyHiddenState && shape.Computed.Length == 0);
        return isInDoubt ? Trial.Run(value, json, shape) : null;
    }

    private Loss? VisitItems(object value, JsonTypeInfo json, bool isRead)
    {
        // A lazy sequence may do work, or give other items, when it is enumerated again.
        if (value is IEnumerator or IQueryable || value is not IEnumerable items)
        {
            return null;
        }

        if (Contract(json.ElementType ?? json.Type.GenericTypeArguments[0], json) is { } contract)
        {
            foreach (var item in json.Kind == JsonTypeInfoKind.Dictionary ? (value as IDictionary)?.Values ?? Array.Empty<object>() : items)
            {
                if (Visit(item, contract, isRead) is { } loss)
                {
                    return loss.Under("[]");
                }
            }
        }

        return isRead && Shape.Of(json) is { NeedsTrial: true } shape ? Trial.Run(value, json, shape) : null;
    }

    private sealed class ByReference : IEqualityComparer<(object Value, JsonTypeInfo Json)>
    {
        public bool Equals((object Value, JsonTypeInfo Json) x, (object Value, JsonTypeInfo Json) y) => ReferenceEquals(x.Value, y.Value) && x.Json == y.Json;

        public int GetHashCode((object Value, JsonTypeInfo Json) obj) => RuntimeHelpers.GetHashCode(obj.Value);
    }
}
