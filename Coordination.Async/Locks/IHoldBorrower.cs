namespace Coordination.Async;

/// <summary>A condition wait that has borrowed a <see cref="Hold"/>. The wait, and not the handle, decides when the permits go back.</summary>
internal interface IHoldBorrower
{
    /// <summary>Whether it has the permits now, to run a predicate. Otherwise it has given them back, and is waiting.</summary>
    bool HasLock { get; }

    /// <summary>The hold's handle was disposed. Called under the gate.</summary>
    void OnHandleDisposed();
}
