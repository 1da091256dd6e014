namespace Coordination.Async.Rpc;

/// <summary>The calls that a stopping server lets finish.</summary>
/// <remarks>Go's yamux ends its session at GoAway and may drop replies that it has not read, so this also waits for the peer to close each stream.</remarks>
internal sealed class Drain(YamuxWire[] wires, IEnumerable<uint> unclosed)
{
    // How long a peer has to close its streams after the last reply.
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(5);

    // How long a stream may be silent before its call has started.
    private static readonly TimeSpan StartPatience = TimeSpan.FromSeconds(3);

    private readonly Dictionary<uint, TaskCompletionSource> _closed = unclosed.ToDictionary(id => id, _ => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));

    /// <summary>The peer has closed the stream, or either end has reset it.</summary>
    public void OnClosed(uint id) => _closed.GetValueOrDefault(id)?.TrySetResult();

    /// <summary>Resets the call if it would not end by itself.</summary>
    public void Review(YamuxWire wire)
    {
        if (!wire.MayFinish)
        {
            Reset(wire);
        }
    }

    public async Task RunAsync(TimeProvider clock, CancellationToken token)
    {
        Array.ForEach(wires, Review);
        await Task.WhenAll(wires.Select(wire => FinishAsync(wire, clock))).WaitAsync(token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.WhenAll(_closed.Values.Select(closed => closed.Task)).WaitAsync(Linger, clock, token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task FinishAsync(YamuxWire wire, TimeProvider clock)
    {
        while (wire.Served is null && !wire.Broken.IsCancellationRequested)
        {
            // A start that has no window left is waiting for this end.
            var (received, wasHeldBack) = wire.Arrivals;
            await Task.Delay(StartPatience, clock, wire.Broken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (wire.Served is null && !wire.Broken.IsCancellationRequested && !wasHeldBack && wire.Arrivals.Received == received)
            {
                Reset(wire);
            }
        }

        // A wire is broken once it has been reset or closed.
        await Task.Delay(Timeout.Infinite, wire.Broken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private void Reset(YamuxWire wire)
    {
        wire.Reset(Errors.Stopping());
        OnClosed(wire.Id);
    }
}
