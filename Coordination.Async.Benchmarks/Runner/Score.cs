namespace Coordination.Async.Benchmarks;

/// <summary>What one operation costs a contender.</summary>
internal sealed record Cost(string Name, double Nanoseconds, double ProcessorNanoseconds, double Bytes);

/// <summary>Our cost in one row, beside that of the peer with the least wall time.</summary>
internal sealed record Score(Cost Ours, Cost Peer)
{
    public double Ratio => Peer.Nanoseconds / Ours.Nanoseconds;

    public double ProcessorRatio => Peer.ProcessorNanoseconds / Ours.ProcessorNanoseconds;
}
