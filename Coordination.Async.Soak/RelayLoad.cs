namespace Coordination.Async.Soak;

/// <summary>Each kind of wait against its one waker, with no token or timeout to hide a wake-up that was lost.</summary>
internal sealed class RelayLoad : Workload
{
    private readonly Trigger _trigger = new(Named("relay"));
    private readonly AsyncAutoResetEvent _turnstile = new(Named("relay"));
    private readonly AsyncCountdownEvent _countdown = new(0, Named("relay"));
    private readonly AsyncBarrier _barrier = new(2, Named("relay"));
    private readonly AsyncCondition _condition = new(new AsyncLock(), Named("relay"));
    private readonly Watched<long> _watched = new(0, options: Named("relay"));
    private readonly Broadcast _broadcast = new(Named("relay"));
    private readonly KeyedQueue<long, long> _queue = new(options: new() { Name = "relay" });
    private long _round;
    private long _lockedRound;
    private long _broadcastRound;

    protected override int Workers => 1;

    protected override async ValueTask StepAsync(Step step)
    {
        var round = ++_round;
        _trigger.Reset();
        _countdown.AddCount();
        var waker = Task.Run(() => WakeAsync(round), CancellationToken.None);
        await _trigger.WaitAsync();
        await _turnstile.WaitAsync();
        await _countdown.WaitAsync();
        await _barrier.SignalAndWaitAsync();
        using (var held = await _condition.Locker.LockAsync())
        {
            await _condition.WaitUntilAsync(held, () => _lockedRound == round);
        }

        await _watched.WaitAsync(value => value == round);
        await _broadcast.WaitAsync(_ => _broadcastRound == round);
        await new Selector<long>().OnItem(_queue, round, item => item).WaitAsync();
        await waker;
    }

    protected override ValueTask CheckAsync()
    {
        Require(_queue.Count == 0, "An item was left behind.");
        return default;
    }

    private async Task WakeAsync(long round)
    {
        _trigger.Set();
        _turnstile.Set();
        _countdown.Signal();
        await _barrier.SignalAndWaitAsync();
        await Task.Yield();
        using (await _condition.Locker.LockAsync())
        {
            _lockedRound = round;
            _condition.Signal();
        }

        await Task.Yield();
        _watched.Set(round);
        await Task.Yield();
        await _broadcast.HoldLockAsync(guard =>
        {
            _broadcastRound = round;
            guard.Broadcast();
        });
        await Task.Yield();
        _queue.Add(round, round);
    }
}
