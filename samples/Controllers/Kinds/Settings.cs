namespace Controllers;

/// <summary>A kind of controller: what it is told, and the line that it logs at each turn.</summary>
internal abstract record Settings
{
    /// <summary>For each kind, how to read its own settings. Every kind also has "seconds".</summary>
    public static IReadOnlyDictionary<string, Func<Fields, Settings>> Kinds { get; } = new Dictionary<string, Func<Fields, Settings>>(StringComparer.OrdinalIgnoreCase)
    {
        ["heartbeat"] = fields => new Heartbeat(fields.AllowOnly("message", "seconds").Text("message", "alive")),
        ["file-size"] = fields => new FileSize(fields.AllowOnly("path", "seconds").Text("path")),
    };

    public double Seconds { get; init; } = 1;

    public abstract string Observe();
}

internal sealed record Heartbeat(string Message) : Settings
{
    public override string Observe() => Message;
}

/// <summary>Fails while its file is missing, and so shows the retries.</summary>
internal sealed record FileSize(string Path) : Settings
{
    public override string Observe() => File.Exists(Path)
        ? $"{Path} has {new FileInfo(Path).Length} bytes"
        : throw new FileNotFoundException($"Its path, '{Path}', names no file. A relative path starts at {Environment.CurrentDirectory}.");
}
