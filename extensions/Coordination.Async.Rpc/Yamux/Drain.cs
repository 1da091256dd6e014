namespace Coordination.Async.Rpc;

/// <summary>The calls that a stopping server lets finish.</summary>
/// <remarks>Go's yamux ends its session at GoAway and may drop replies that it has not read, so this also waits for the peer to close each stream.</remarks>
internal sealed class Drain(YamuxWire[] wires)
{
    // How long a peer has to close its streams after the last reply.
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(5);

    private readonly Dictionary<uint, TaskCompletionSource> _closedByPeer = wires.ToDictionary(wire => wire.Id, _ => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));

    public void OnClosedByPeer(uint id) => _closedByPeer.GetValueOrDefault(id)?.TrySetResult();

    /// <summary>Resets the call if it would not end by itself.</summary>
    public void Review(YamuxWire wire)
    {
        if (!wire.MayFinish)
        {
            wire.Reset(Errors.Stopping());
        }

        if (wire.HasInputEnded)
        {
            OnClosedByPeer(wire.Id);
        }
    }

    public async Task RunAsync(TimeProvider clock, CancellationToken token)
    {
        Array.ForEach(wires, Review);

        // A wire is broken once it has been reset or closed.
        var finishing = wires.Select(wire => Task.Delay(Timeout.Infinite, wire.Broken));
        await Task.WhenAll(finishing).WaitAsync(token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.WhenAll(_closedByPeer.Values.Select(closed => closed.Task)).WaitAsync(Linger, clock, token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
