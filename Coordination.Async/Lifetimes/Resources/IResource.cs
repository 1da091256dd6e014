namespace Coordination.Async;

/// <summary>The non-generic view of a resource, for its attempts and for other resources.</summary>
internal interface IResource
{
    Supervisor Supervisor { get; }

    /// <summary>Its name, or else its type, for a message that speaks of several resources.</summary>
    string Label { get; }

    /// <summary>The attempt that is being resolved or handed out. Can be read without the gate.</summary>
    Attempt? Current { get; }

    /// <summary>The <c>UseAsync</c> calls that are waiting for it. Guarded by the <see cref="DependencyGraph"/>'s gate.</summary>
    int DependantsWaiting { get; set; }

    /// <summary>Invalidates an attempt whose value its resolver or a holder has reported as faulty. Enters the gate.</summary>
    void Reject(Attempt attempt);

    /// <summary>Discards or cancels the current attempt if one of its dependencies has been invalidated. Enters the gate.</summary>
    void OnDependencyLost();
}
