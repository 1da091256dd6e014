using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Controllers;

/// <summary>Says what is wrong with the config file.</summary>
internal sealed class ConfigException(string message) : Exception(message.OnOneLine());

/// <summary>Reads the config file. It is taken whole or not at all.</summary>
internal static class ConfigFile
{
    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        ReadCommentHandling = JsonCommentHandling.Skip,
        AllowTrailingCommas = true,
        AllowDuplicateProperties = false,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow,
    };

    public static string Read(string path)
    {
        try
        {
            // A byte-order mark can choose UTF-16. An editor may have the file open.
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
            using var reader = new StreamReader(file, new UTF8Encoding(encoderShouldEmitUTF8Identifier: true, throwOnInvalidBytes: true));
            return reader.ReadToEnd();
        }
        catch (DecoderFallbackException)
        {
            throw new ConfigException("It is not UTF-8. Save it as UTF-8.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ConfigException(error.Message);
        }
    }

    /// <summary>For each id, the entry with the highest revision.</summary>
    public static Dictionary<string, ControllerSpec> Parse(string text)
    {
        if (string.IsNullOrWhiteSpace(text))
        {
            throw new ConfigException("""It is empty. To run nothing, write {"controllers": []}.""");
        }

        var specs = Bind(() => JsonSerializer.Deserialize<Root>(text, Json), "The file").Controllers.Select(ToSpec).Distinct().ToList();
        return specs.GroupBy(spec => spec.Id).ToDictionary(entries => entries.Key, entries =>
        {
            var newest = entries.MaxBy(spec => spec.Revision)!;
            return entries.Count(spec => spec.Revision == newest.Revision) == 1
                ? newest
                : throw new ConfigException($"'{newest.Id}' has different entries with revision {newest.Revision}. Raise the revision of one.");
        });
    }

    private static ControllerSpec ToSpec(Entry? entry, int index)
    {
        if (string.IsNullOrWhiteSpace(entry?.Id))
        {
            throw new ConfigException($"Entry {index + 1} has no id.");
        }

        if (!Settings.Kinds.TryGetValue(entry.Kind.Trim(), out var kind))
        {
            throw new ConfigException($"'{entry.Id}' has the unknown kind '{entry.Kind}'. Use one of: {string.Join(", ", Settings.Kinds.Keys)}.");
        }

        var settings = Bind(() => (Settings?)JsonSerializer.Deserialize(entry.Settings?.GetRawText() ?? "{}", kind, Json), $"The settings of '{entry.Id}'", hasLines: false);
        return settings.Seconds is >= 0.01 and <= 86_400
            ? new ControllerSpec(entry.Id.Trim(), entry.Revision, settings)
            : throw new ConfigException($"The seconds of '{entry.Id}' must be from 0.01 to 86400.");
    }

    private static T Bind<T>(Func<T?> deserialize, string what, bool hasLines = true)
    {
        try
        {
            return deserialize() ?? throw new ConfigException($"{what} must be an object.");
        }
        catch (JsonException error)
        {
            // The parser's own position counts lines from 0.
            var line = hasLines ? $", line {error.LineNumber + 1}" : "";
            throw new ConfigException($"{what}{line}, at {error.Path}: {error.Message.Split([" Path: ", " LineNumber: "], StringSplitOptions.None)[0]}");
        }
    }

    private sealed record Root(List<Entry?> Controllers);

    private sealed record Entry(string Id, string Kind, long Revision, JsonElement? Settings = null);
}
