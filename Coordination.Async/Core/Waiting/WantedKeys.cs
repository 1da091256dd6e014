namespace Coordination.Async;

/// <summary>The keys that a wait still lacked when its time ran out. They become text only in its consumer's call, as that runs a user's code.</summary>
internal sealed class WantedKeys(object[] keys)
{
    private const int MostNamed = 5;

    /// <summary>Such as " for key 'a'".</summary>
    public override string ToString() => keys.Length == 0 ? ""
        : $" for {(keys.Length == 1 ? "key" : "keys")} {string.Join(", ", keys.Take(MostNamed).Select(UserText.Quote))}{(keys.Length > MostNamed ? $" and {keys.Length - MostNamed} more" : "")}";
}
