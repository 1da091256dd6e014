namespace Controllers;

/// <summary>A kind of controller: what it is told, and the line that it logs at each turn.</summary>
internal abstract record Settings
{
    public static IReadOnlyDictionary<string, Type> Kinds { get; } = new Dictionary<string, Type>(StringComparer.OrdinalIgnoreCase)
    {
        ["heartbeat"] = typeof(Heartbeat),
        ["file-size"] = typeof(FileSize),
    };

    public double Seconds { get; init; } = 1;

    public abstract string Observe();
}

internal sealed record Heartbeat(string Message = "alive") : Settings
{
    public override string Observe() => Message;
}

/// <summary>Fails while its file is missing, and so shows the retries.</summary>
internal sealed record FileSize(string Path) : Settings
{
    public override string Observe() => $"{Path} has {new FileInfo(Path).Length} bytes";
}
