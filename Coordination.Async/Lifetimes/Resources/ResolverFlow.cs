namespace Coordination.Async;

/// <summary>An ambient marker for the code of one resolver, and for any work that it starts.</summary>
/// <remarks>It identifies resources by their gates, which keep no resource alive, since a timer that captured it may outlive the value.</remarks>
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

    /// <summary>Whether the resolver belongs to the resource with this gate, or has used that resource.</summary>
    public bool Concerns(Gate resource) => Array.IndexOf(_concerns, resource) >= 0;

    public void AddDependency(Gate resource) => _concerns = Concerns(resource) ? _concerns : [.. _concerns, resource];
}
