namespace Coordination.Async;

/// <summary>What a resource's attempts, and other resources, need of it, whatever the type of its value.</summary>
internal interface IResource
{
    Supervisor Supervisor { get; }

    /// <summary>Its name, or else its type, for a message that speaks of several resources.</summary>
    string Label { get; }

    /// <summary>The attempt that is being resolved or handed out. Can be read without the gate.</summary>
    Attempt? Current { get; }

    /// <summary>The <c>UseAsync</c> calls that are waiting for it. Guarded by the <see cref="DependencyGraph"/>'s gate.</summary>
    int DependantsWaiting { get; set; }

    /// <summary>The value has found fault with itself, or a holder has. Takes the gate.</summary>
    void Reject(Attempt attempt);

    /// <summary>Gives up the current attempt if something that it uses has been invalidated. Takes the gate.</summary>
    void OnDependencyLost();
}
