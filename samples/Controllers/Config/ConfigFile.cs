using System.Text;
using System.Text.Json;

namespace Controllers;

/// <summary>Says what is wrong with the config file.</summary>
internal sealed class ConfigException(string message) : Exception(message.OnOneLine())
{
    public bool IsMissing { get; init; }
}

/// <summary>Reads the config file. It is taken whole or not at all.</summary>
internal static class ConfigFile
{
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
        catch (UnauthorizedAccessException) when (Directory.Exists(path))
        {
            throw new ConfigException("It is a folder. Name the JSON file.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ConfigException(error.Message) { IsMissing = error is FileNotFoundException or DirectoryNotFoundException };
        }
    }

    /// <summary>For each id, the entry with the highest revision.</summary>
    public static Dictionary<string, ControllerSpec> Parse(string text)
    {
        if (string.IsNullOrWhiteSpace(text))
        {
            throw new ConfigException("""It is empty. To run nothing, write {"controllers": []}.""");
        }

        if (JsonText.Parse(text) is not { ValueKind: JsonValueKind.Object } root)
        {
            throw new ConfigException("""The file must be an object, as in {"controllers": []}.""");
        }

        var specs = new Fields(root, "the file").AllowOnly("controllers").List("controllers").Select(ToSpec).Distinct().ToList();
        return specs.GroupBy(spec => spec.Id).ToDictionary(entries => entries.Key, entries =>
        {
            var newest = entries.MaxBy(spec => spec.Revision)!;
            return entries.Count(spec => spec.Revision == newest.Revision) == 1
                ? newest
                : throw new ConfigException($"'{newest.Id}' has different entries with revision {newest.Revision}. Raise the revision of one.");
        });
    }

    private static ControllerSpec ToSpec(JsonElement json, int index)
    {
        var id = json.ValueKind == JsonValueKind.Object ? new Fields(json, $"entry {index + 1}").Text("id", "").Trim() : "";
        if (id.Length == 0)
        {
            throw new ConfigException($$"""Entry {{index + 1}} has no id. Write it as in {"id": "pulse", "kind": "heartbeat", "revision": 1}.""");
        }

        var name = $"'{id.Shortened()}' (entry {index + 1})";
        var entry = new Fields(json, name).AllowOnly("id", "kind", "revision", "settings");
        var kind = entry.Text("kind", "").Trim();
        if (!Settings.Kinds.TryGetValue(kind, out var readSettings))
        {
            var problem = kind.Length == 0 ? "no kind" : $"the unknown kind '{kind.Shortened()}'";
            throw new ConfigException($"{name} has {problem}. Use one of: {string.Join(", ", Settings.Kinds.Keys)}.");
        }

        var settings = entry.Object("settings");
        return new ControllerSpec(id, entry.WholeNumber("revision"), readSettings(settings) with { Seconds = settings.Number("seconds", 1, min: 0.01, max: 86_400) });
    }
}
