namespace Controllers;

/// <summary>One entry of the file. Entries are compared by content, so the file's layout does not matter.</summary>
internal sealed record ControllerSpec(string Id, long Revision, Settings Settings);

/// <summary>The entries of the last good file, by id.</summary>
internal sealed class Configuration
{
    public IReadOnlyDictionary<string, ControllerSpec> Wanted { get; set; } = new Dictionary<string, ControllerSpec>();
}
