namespace Coordination.Async.Soak;

/// <summary>Several keys at once, one key, and blocking locks: no key ever has two holders, and no call waits for ever.</summary>
internal sealed class KeySetLoad : Workload
{
    private readonly KeyedLock<int> _accounts = new();
    private readonly AsyncLock _mutex = new();
    private readonly AsyncSemaphore _permit = new(1);

    // One for each account, and then the mutex's and the semaphore's.
    private readonly int[] _holders = new int[8];

    protected override int Workers => 6;

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        int[] keys = [random.Next(6), random.Next(6), random.Next(6)];
        (var held, keys) = random.Next(12) switch
        {
            0 => (_accounts.Lock(keys[0], timeout, token), keys[..1]),
            1 => (_mutex.Lock(timeout, token), [6]),
            2 => (_permit.Lock(timeout, token), [7]),
            3 => (await _mutex.LockAsync(timeout, token), [6]),
            < 6 => (await _accounts.LockAsync(keys[0], timeout, token), keys[..1]),
            < 8 => (await _accounts.LockAllAsync(keys), keys),
            _ => (await _accounts.LockAllAsync(keys, timeout, token), keys),
        };

        using (held)
        {
            keys = [.. keys.Distinct()];
            Array.ForEach(keys, key => Require(Interlocked.Increment(ref _holders[key]) == 1, $"Lock {key} has two holders."));
            await Task.Yield();
            Array.ForEach(keys, key => Interlocked.Decrement(ref _holders[key]));
        }
    }

    protected override ValueTask CheckAsync()
    {
        Require(_accounts.KeyCount + _accounts.WaiterCount == 0 && _mutex.TryLock(out _) && _permit.CurrentCount == 1, "A lock is still held or awaited.");
        return default;
    }
}
