namespace Coordination.Async.Soak;

/// <summary>Signals and shared state: no update is lost, and no more waits pass than were let through.</summary>
internal sealed class SignalLoad : Workload
{
    private readonly Trigger _trigger = new(Named("trigger"));
    private readonly AsyncAutoResetEvent _turnstile = new();
    private readonly AsyncCountdownEvent _countdown = new();
    private readonly AsyncBarrier _pairs = new(2);
    private readonly Watched<long> _watched = new(0);
    private readonly Broadcast _broadcast = new(Named("broadcast"));
    private long _guarded;
    private long _updates;
    private long _unusedSets;
    private long _paired;

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var seen = _watched.Value;
        switch (random.Next(24))
        {
            case 0:
                await _trigger.WaitAsync(timeout, token);
                break;
            case 1:
                await _turnstile.WaitAsync(timeout, token);
                Require(Interlocked.Decrement(ref _unusedSets) >= 0, "More passed the event than it was set for.");
                break;
            case 2:
                await _countdown.WaitAsync(timeout, token);
                break;
            case 3:
                await _pairs.SignalAndWaitAsync(timeout, token);
                Interlocked.Increment(ref _paired);
                break;
            case 4:
                Require(await _watched.WaitAsync(value => value > seen, timeout, token) > seen, "A wait ended with a value that it did not accept.");
                break;
            case 5:
                await _broadcast.WaitAsync(_ => _guarded > seen, timeout, token);
                break;
            case 6:
                await new Selector<bool>().OnSet(_trigger, () => true).OnChange(_watched, value => value > seen).WaitAsync(timeout, token);
                break;
            default:
                await UpdateAsync(token);
                break;
        }
    }

    protected override ValueTask CheckAsync()
    {
        Require(_guarded == _updates && _watched.Value == _updates, $"Of {_updates} updates, the broadcast has {_guarded} and the watched value {_watched.Value}.");
        Require(_paired % 2 == 0 && _countdown.CurrentCount == 0, "The barrier or the countdown does not add up.");
        Require(_trigger.WaiterCount + _turnstile.WaiterCount + _pairs.WaiterCount + _watched.WaiterCount + _broadcast.WaiterCount == 0, "A signal still has a waiter.");
        return default;
    }

    private async Task UpdateAsync(CancellationToken token)
    {
        await _broadcast.HoldLockAsync(
            guard =>
            {
                _guarded++;
                guard.Broadcast();
            },
            token);
        _countdown.AddCount();
        _watched.Update(static value => value + 1);
        Interlocked.Increment(ref _updates);
        Interlocked.Increment(ref _unusedSets);
        _turnstile.Set();
        _trigger.Signal();
        _countdown.Signal();
    }
}
