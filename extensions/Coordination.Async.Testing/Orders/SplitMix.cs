namespace Coordination.Async.Testing;

/// <summary>SplitMix64, so that a seed means the same on every runtime, and neighbouring seeds are unrelated.</summary>
/// <param name="seed">The run's seed.</param>
/// <param name="purpose">Each purpose has numbers of its own, so drawing more for one changes nothing for another.</param>
internal sealed class SplitMix(int seed, RandomPurpose purpose)
{
    private ulong _state = (uint)seed | ((ulong)purpose << 32);

    /// <summary>Scatters the bits of a number.</summary>
    public static ulong Mix(ulong bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }

    public ulong NextBits() => Mix(_state += 0x9E3779B97F4A7C15);

    /// <summary>A number from 0 up to, but not including, 1.</summary>
    public double NextDouble() => (NextBits() >> 11) / (double)(1UL << 53);
}

internal enum RandomPurpose
{
    Order,
    Locks,
    Jitter,
    Idlers,
    SharedRandom,
    NewRandom,
}
