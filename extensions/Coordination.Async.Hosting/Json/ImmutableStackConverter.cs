using System.Collections.Immutable;
using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Writes an immutable stack from the top down, as the serializer does, and reads it back the same way up.</summary>
[RequiresUnreferencedCode(ReflectedJson.NeedsReflection)]
[RequiresDynamicCode(ReflectedJson.NeedsReflection)]
internal sealed class ImmutableStackConverter : JsonConverterFactory
{
    public override bool CanConvert(Type typeToConvert) => typeToConvert.IsGenericType && typeToConvert.GetGenericTypeDefinition() is var definition
        && (definition == typeof(ImmutableStack<>) || definition == typeof(IImmutableStack<>));

    public override JsonConverter CreateConverter(Type typeToConvert, JsonSerializerOptions options) =>
        (JsonConverter)Activator.CreateInstance(typeof(Of<,>).MakeGenericType(typeToConvert, typeToConvert.GenericTypeArguments[0]))!;

    private sealed class Of<TStack, TItem> : JsonConverter<TStack>
        where TStack : class, IImmutableStack<TItem>
    {
        public override TStack Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            (TStack)(object)ImmutableStack.CreateRange(JsonSerializer.Deserialize(ref reader, Items(options))!.Reverse());

        public override void Write(Utf8JsonWriter writer, TStack value, JsonSerializerOptions options) => JsonSerializer.Serialize(writer, value, Items(options));

        private static JsonTypeInfo<IEnumerable<TItem>> Items(JsonSerializerOptions options) => (JsonTypeInfo<IEnumerable<TItem>>)options.GetTypeInfo(typeof(IEnumerable<TItem>));
    }
}
