namespace Coordination.Async.Soak;

/// <summary>Single flights, a value that expires, and task groups: runs of one key never overlap, and no child outlives its group.</summary>
internal sealed class SharedWorkLoad : Workload
{
    private const int Keys = 3;

    private readonly SingleFlight<int, int> _flights = new();
    private readonly AsyncLazy<int> _cached;

    // One for each key, and then the lazy's.
    private readonly int[] _running = new int[Keys + 1];

    public SharedWorkLoad() => _cached = new(stop => RunAloneAsync(Keys, stop), new LazyOptions<int> { Lifetime = _ => TimeSpan.FromMilliseconds(1) });

    protected override int Workers => 6;

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var key = random.Next(Keys);
        switch (random.Next(8))
        {
            case 0:
                await RunGroupAsync(cancels: key == 0, token);
                break;
            case 1:
                _cached.Invalidate(await _cached.GetValueAsync(timeout, token));
                break;
            case 2:
                Require(await _cached.GetValueAsync(timeout, token) == Keys, "The lazy gave a wrong value.");
                break;
            default:
                Require(await _flights.RunAsync(key, RunAloneAsync, timeout, token) == key, "A caller got another key's result.");
                break;
        }
    }

    protected override async ValueTask CheckAsync()
    {
        // A call lets an abandoned run end first.
        for (var key = 0; key < Keys; key++)
        {
            await _flights.RunAsync(key, RunAloneAsync);
        }

        Require(_flights.KeyCount + _flights.WaiterCount + _cached.WaiterCount == 0, "A key or a caller is left.");
    }

    private static async Task RunGroupAsync(bool cancels, CancellationToken token)
    {
        var children = 0;
        try
        {
            await TaskGroup.RunAsync(
                async group =>
                {
                    for (var i = 0; i < 4; i++)
                    {
                        group.Start(async stop =>
                        {
                            Require(Interlocked.Increment(ref children) <= 2, "A group ran too many children at once.");
                            await Task.Yield();
                            Interlocked.Decrement(ref children);
                            stop.ThrowIfCancellationRequested();
                        });
                    }

                    await Task.Yield();
                    (cancels ? group : null)?.Cancel();
                },
                maxConcurrency: 2,
                token);
        }
        finally
        {
            Require(Volatile.Read(ref children) == 0, "A child outlived its group.");
        }
    }

    private async Task<int> RunAloneAsync(int key, CancellationToken stop)
    {
        Require(Interlocked.Increment(ref _running[key]) == 1, $"Two runs of {key} overlap.");
        await Task.Yield();
        Interlocked.Decrement(ref _running[key]);
        stop.ThrowIfCancellationRequested();
        return key;
    }
}
