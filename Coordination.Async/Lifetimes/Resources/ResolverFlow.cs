namespace Coordination.Async;

/// <summary>Marks the flow of one resolver, and of the work that it begins.</summary>
/// <remarks>It knows resources only by their gates, which refer to nothing, as the flow's timers may outlive the value.</remarks>
internal sealed class ResolverFlow(Gate owner)
{
    private static readonly AsyncLocal<ResolverFlow?> Ambient = new();

    // Replaced under the dependency graph's gate, and read without it.
    private volatile Gate[] _concerns = [owner];

    public static ResolverFlow? Current
    {
        get => Ambient.Value;
        set => Ambient.Value = value;
    }

    /// <summary>Whether the resolver is that resource's, or has used it.</summary>
    public bool Concerns(Gate resource) => Array.IndexOf(_concerns, resource) >= 0;

    public void AddDependency(Gate resource) => _concerns = Concerns(resource) ? _concerns : [.. _concerns, resource];
}
