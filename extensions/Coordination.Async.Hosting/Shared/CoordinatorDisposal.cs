namespace Coordination.Async.Hosting;

/// <summary>Lets <c>Dispose</c> be called on any <see cref="Coordinator"/>. As an instance method it would clash with a back end's own.</summary>
public static class CoordinatorDisposal
{
    /// <summary>Begins what <see cref="Coordinator.DisposeAsync"/> does, and does not wait for it.</summary>
    public static void Dispose(this Coordinator coordinator)
    {
        ArgumentNullException.ThrowIfNull(coordinator);
        ((IDisposable)coordinator).Dispose();
    }
}
