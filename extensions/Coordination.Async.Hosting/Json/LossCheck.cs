using System.Collections;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Walks a value beside its contract, and finds data that a reader would not get.</summary>
/// <remarks>
/// It judges the value and not the type, so a member that the constructor brings back is never refused. It trusts converters,
/// and reads the payload back, once, only if a <see cref="Shape"/> leaves doubt. An object gets a trial of its own if doubt remains.
/// </remarks>
internal sealed class LossCheck(JsonTypeInfo root, byte[] payload, bool looksIntoLazy)
{
    // A cycle would otherwise be followed for ever in the search for what cannot be written.
    private const int LongestPath = 8;

    private readonly HashSet<(object Value, JsonTypeInfo Json)> _seen = new(new ByReference());
    private bool _hasRestored;
    private bool _hasOmitted;
    private bool? _echoes;

    /// <summary>Whether what a reader gets has the very JSON that was written.</summary>
    private bool Echoes => _echoes ??= Trial.Read(payload, root, out _) is { } copy && Trial.Write(copy, root) is { } again && again.AsSpan().SequenceEqual(payload);

    public static Loss? Find<T>(T value, JsonTypeInfo<T> json, byte[] payload)
    {
        try
        {
            return IsLeaf(json) || value is null ? null : new LossCheck(json, payload, looksIntoLazy: false).Run(value);
        }
        catch (Exception error) when (error is not ThreadInterruptedException)
        {
            // The value has been written, so a getter that fails when it is asked again proves no loss.
            return null;
        }
    }

    /// <summary>The value's JSON without its public fields. Null unless it has some, and its constructors bring them all back.</summary>
    public static byte[]? WriteWithoutFields<T>(T value, JsonTypeInfo<T> json)
    {
        try
        {
            if (value is null || ReflectedJson.Fieldless(json) is not { } fieldless)
            {
                return null;
            }

            var payload = JsonSerializer.SerializeToUtf8Bytes(value, fieldless);
            var check = new LossCheck(fieldless, payload, looksIntoLazy: true);
            return check.Run(value) is null && check._hasOmitted && Trial.Read(payload, json, out _) is not null ? payload : null;
        }
        catch (Exception error) when (error is not ThreadInterruptedException)
        {
            return null;
        }
    }

    /// <summary>The path to the member that makes writing the value fail, as far as it can be told.</summary>
    public static string FindUnwritable(object? value, JsonTypeInfo json, int depth = 0)
    {
        var step = "";
        try
        {
            var parts = value is null || depth == LongestPath ? []
                : json.Kind == JsonTypeInfoKind.Object ? json.Properties.Where(member => member is { Get: not null, CustomConverter: null })
                    .Select(member => ($".{Members.NameOf(member)}", member.PropertyType, new Func<object?>(() => member.Get!(value))))
                : value is ICollection items && json.ElementType is { } element ? ((value as IDictionary)?.Values ?? items).Cast<object?>()
                    .Select(item => ("[]", element, new Func<object?>(() => item)))
                : [];
            foreach (var (name, type, get) in parts)
            {
                step = name;
                if (get() is { } part && json.Options.GetTypeInfo(type == typeof(object) ? part.GetType() : type) is var contract && Trial.Write(part, contract) is null)
                {
                    return step + FindUnwritable(part, contract, depth + 1);
                }
            }

            return "";
        }
        catch (Exception error) when (error is not ThreadInterruptedException)
        {
            return step;
        }
    }

    private Loss? Run(object value) => Visit(value, root, isRead: true) ?? (_hasRestored && !Echoes ? Trial.CheckFallback(payload, root) : null);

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
                var remedy = Members.IsFramework(json.Type) ? "Send its data in a type of your own." : $"Declare it as {actual}, or put [JsonDerivedType(typeof({actual}), \"a name\")] on {declared}.";
                return new Loss($"It is declared as {declared} and holds a {actual}, which a reader would not get. {remedy}");
            }
        }

        // F#'s options have an element type, and no members of their own.
        return json.ElementType is null ? VisitMembers(value, json, isRead) : null;
    }

    private Loss? VisitMembers(object value, JsonTypeInfo json, bool isRead)
    {
        var shape = Shape.Of(json);
        _hasRestored |= shape.HasRestored && isRead;
        _hasOmitted |= shape.Omitted.Length > 0;
        foreach (var (member, isMemberRead) in shape.Nested)
        {
            if (Contract(member.PropertyType, json) is { } contract && member.Get!(value) is var part && member.ShouldSerialize?.Invoke(value, part) != false
                && (isMemberRead || !(json.Options.IgnoreReadOnlyProperties || json.Options.IgnoreReadOnlyFields))
                && Visit(part, contract, isRead && isMemberRead) is { } loss
                && !(Trial.Copy(value, json, out _) is { } copy && ObjectState.AreSame(part, member.Get(copy), value)))
            {
                return loss.Under($".{Members.NameOf(member)}");
            }
        }

        var isInDoubt = isRead ? IsInDoubt(shape) : shape.Omitted.Length > 0 || (shape.HasOnlyHiddenState && shape.Computed.Length == 0);
        return isInDoubt ? Trial.Run(value, json, shape) : null;
    }

    private Loss? VisitItems(object value, JsonTypeInfo json, bool isRead)
    {
        // A lazy sequence may do work, or give other items, when it is enumerated again.
        if ((value is IEnumerator or IQueryable && !looksIntoLazy) || value is not IEnumerable items)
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

        return isRead && Shape.Of(json) is var shape && IsInDoubt(shape) ? Trial.Run(value, json, shape) : null;
    }

    private bool IsInDoubt(Shape shape) => shape.NeedsTrial || (shape.MayChange && !Echoes);

    private sealed class ByReference : IEqualityComparer<(object Value, JsonTypeInfo Json)>
    {
        public bool Equals((object Value, JsonTypeInfo Json) x, (object Value, JsonTypeInfo Json) y) => ReferenceEquals(x.Value, y.Value) && x.Json == y.Json;

        public int GetHashCode((object Value, JsonTypeInfo Json) obj) => RuntimeHelpers.GetHashCode(obj.Value);
    }
}
