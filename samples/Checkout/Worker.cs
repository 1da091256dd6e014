using Coordination.Async;

namespace Checkout;

/// <summary>Does a batch of work four times a second, and sleeps on a condition while it is paused.</summary>
internal sealed class Worker(StatusBoard board, TimeProvider clock) : BackgroundService
{
    private readonly AsyncCondition _resumed = new(new AsyncLock(new() { Name = "worker" }), new() { Name = "worker resumed" });

    // Guarded by _resumed.Locker.
    private bool _paused;

    /// <summary>A batch runs under the lock, so once a pause has returned, none is running.</summary>
    public async Task SetPausedAsync(bool paused, CancellationToken token)
    {
        using var held = await _resumed.Locker.LockAsync(token);
        _paused = paused;
        _resumed.Signal();
        board.Update(status => status with { Paused = paused });
    }

    /// <summary>Keeps the lock for a while, as a slow job would, so that there is a holder to look at.</summary>
    public async Task RunSlowJobAsync(TimeSpan length, CancellationToken token)
    {
        using var held = await _resumed.Locker.LockAsync(token);
        await Task.Delay(length, clock, token);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(250), clock);
        do
        {
            using var held = await _resumed.Locker.LockAsync(stoppingToken);
            await _resumed.WaitUntilAsync(held, () => !_paused, stoppingToken);
            board.Update(status => status with { Batches = status.Batches + 1 });
        }
        while (await timer.WaitForNextTickAsync(stoppingToken));
    }
}
