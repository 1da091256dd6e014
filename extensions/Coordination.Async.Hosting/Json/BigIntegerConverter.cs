using System.Globalization;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Coordination.Async.Hosting;

/// <summary>Writes a <see cref="BigInteger"/> as a string of digits. The serializer by itself writes its sign and flags, but not its value.</summary>
internal sealed class BigIntegerConverter : JsonConverter<BigInteger>
{
    public override BigInteger Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        if (reader.TokenType != JsonTokenType.StartObject)
        {
            return BigInteger.Parse(reader.GetString()!, CultureInfo.InvariantCulture);
        }

        // Stored JSON may be in the serializer's own form, which has no digits.
        reader.Skip();
        return default;
    }

    public override void Write(Utf8JsonWriter writer, BigInteger value, JsonSerializerOptions options) => writer.WriteStringValue(value.ToString(CultureInfo.InvariantCulture));
}
