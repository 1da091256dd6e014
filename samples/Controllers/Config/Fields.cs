using System.Globalization;
using System.Text.Json;

namespace Controllers;

/// <summary>The fields of one JSON object. Names match in any case, and a null counts as a field left out.</summary>
/// <param name="json">An object.</param>
/// <param name="owner">What messages call the object.</param>
internal sealed class Fields(JsonElement json, string owner)
{
    /// <summary>Refuses a field that is unknown or given twice, as it is most likely a typo.</summary>
    public Fields AllowOnly(params string[] names)
    {
        foreach (var field in json.EnumerateObject())
        {
            if (!names.Contains(field.Name, StringComparer.OrdinalIgnoreCase))
            {
                throw new ConfigException($"The field '{field.Name.Shortened()}' of {owner} is unknown. Use one of: {string.Join(", ", names)}.");
            }

            if (Named(field.Name).Count() > 1)
            {
                throw new ConfigException($"The field '{field.Name}' of {owner} is given twice. Keep one.");
            }
        }

        return this;
    }

    /// <summary>A number counts as the text that spells it.</summary>
    public string Text(string name, string? fallback = null) => Find(name) switch
    {
        null when fallback is not null => fallback,
        { ValueKind: JsonValueKind.String or JsonValueKind.Number } value => value.ToString(),
        _ => throw Wrong(name, "text in double quotes"),
    };

    /// <summary>Takes 2, 2.0 and "2" alike.</summary>
    public long WholeNumber(string name) =>
        long.TryParse(Find(name)?.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw Wrong(name, "a whole number of up to 18 digits, such as 2");

    public double Number(string name, double fallback, double min, double max) =>
        Find(name) is not { } value ? fallback
        : double.TryParse(value.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out var number) && number >= min && number <= max ? number
        : throw Wrong(name, FormattableString.Invariant($"a number from {min} to {max}, such as 2.5"));

    public IEnumerable<JsonElement> List(string name) =>
        Find(name) is { ValueKind: JsonValueKind.Array } value ? value.EnumerateArray() : throw Wrong(name, "a list in [ ]");

    /// <summary>An object that is left out has no fields.</summary>
    public Fields Object(string name) => Find(name) switch
    {
        null => new Fields(JsonElement.Parse("{}"), owner),
        { ValueKind: JsonValueKind.Object } value => new Fields(value, owner),
        _ => throw Wrong(name, "an object in { }"),
    };

    private JsonElement? Find(string name) => Named(name).FirstOrDefault() is { ValueKind: not (JsonValueKind.Undefined or JsonValueKind.Null) } value ? value : null;

    private IEnumerable<JsonElement> Named(string name) =>
        json.EnumerateObject().Where(field => field.Name.Equals(name, StringComparison.OrdinalIgnoreCase)).Select(field => field.Value);

    private ConfigException Wrong(string name, string wanted) =>
        new($"The {name} of {owner} must be {wanted}, but {(Find(name) is { } value ? $"the file has {value.GetRawText().Shortened()}" : "the file has none")}.");
}
