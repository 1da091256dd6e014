namespace Coordination.Async.Rpc;

/// <summary>A call inside a call: each chunk is one whole packet.</summary>
internal sealed class NestedWire(Tunnel tunnel, RpcOptions options, Wire? outer = null) : Wire(options)
{
    private readonly CancellationTokenSource _stopReading = new();

    public override void LetFinish() => outer?.LetFinish();

    public override void ReleasePacket() => outer?.Served?.EndHandOver();

    protected override async ValueTask<Packet?> ReadCoreAsync()
    {
        var data = await tunnel.ReadAsync(_stopReading.Token).ConfigureAwait(false);
        CheckSize(data?.Length ?? 0);
        return data is null ? null : Packet.Parser.ParseFrom(data);
    }

    protected override void InterruptRead() => CoordinationDiagnostics.ReportIfFails(_stopReading.CancelAsync());

    protected override async ValueTask WriteCoreAsync(Packet packet, int size) => await tunnel.WriteAsync(packet.ToByteString(), Broken).ConfigureAwait(false);

    /// <summary>A good call must not end in a reset, of which an HTTP/2 server allows only so many.</summary>
    protected override async ValueTask CloseCoreAsync(bool abort)
    {
        await (abort ? Task.CompletedTask : tunnel.CloseAsync()).ConfigureAwait(false);
        tunnel.Abort();
    }
}
