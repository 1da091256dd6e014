using AsyncKeyedLock;

namespace Coordination.Async.Benchmarks;

/// <summary>Lock and release, over 1,024 keys, with nobody else about.</summary>
public class KeyedLockFree() : Row("Keyed lock, free", target: 2.0)
{
    private const int Keys = 1_024;

    private readonly KeyedLock<int> _ours = new();
    private readonly AsyncKeyedLocker<int> _peer = new();

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _ours.LockAsync(i % Keys, Token);
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task AsyncKeyedLock()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _peer.LockAsync(i % Keys, Token);
        }
    }
}
