namespace Coordination.Async.Tests;

/// <summary>A callback keeps the lock until whatever kind of task it returns has ended, and its failure is heard.</summary>
public sealed class BroadcastCallbackTests
{
    private readonly Broadcast _broadcast = new();
    private readonly TaskCompletionSource<int> _save = new();

    [Test]
    public async Task The_lock_is_held_to_the_end_and_the_failure_reaches_the_caller([Range(0, 9)] int form)
    {
        using var failures = new Failures();
        var call = form switch
        {
            0 => _broadcast.HoldLockAsync(_ => SaveAsync()).AsTask(),
            1 => _broadcast.HoldLockAsync(_ => CountAsync()).AsTask(),
            2 => _broadcast.HoldLockAsync(_ => _save.Task).AsTask(),
            3 => _broadcast.HoldLockAsync(async _ => await SaveAsync()).AsTask(),
            4 => _broadcast.HoldLockAsync(async _ => await CountAsync()).AsTask(),
            5 => _broadcast.HoldLockAsync(_ => SaveAsync(), CancellationToken.None).AsTask(),
            6 => _broadcast.HoldLockMaybeAsync(_ => SaveAsync()),
            7 => _broadcast.HoldLockMaybeAsync(_ => CountAsync()),
            8 => _broadcast.HoldLockMaybeAsync(async _ => await SaveAsync()),
            _ => _broadcast.HoldLockMaybeAsync(async _ => await CountAsync()),
        };

        (call.IsCompleted, _broadcast.TryLock(out _)).Should().Be((false, false));
        _save.SetException(new PlantedException());

        await Throws<PlantedException>(call);
        (_broadcast.TryLock(out _), failures.Seen.OfType<PlantedException>().Count()).Should().Be((true, form >= 6 ? 1 : 0));
    }

    [Test]
    public async Task TryHoldLock_keeps_the_lock_for_a_ValueTask_and_reports_a_late_failure([Values] bool hasResult)
    {
        using var failures = new Failures();

        (Try(), Try()).Should().Be((true, false));
        _save.SetException(new PlantedException());

        (await _broadcast.LockAsync().Soon()).Dispose();
        Until(() => failures.Seen.OfType<PlantedException>().Any());
        Throws<PlantedException>(() => Try());
        _broadcast.TryLock(out _).Should().BeTrue();

        bool Try() => hasResult ? _broadcast.TryHoldLock(_ => CountAsync()) : _broadcast.TryHoldLock(_ => SaveAsync());
    }

    [Test]
    public void A_callback_with_braces_may_start_a_wait_and_keep_it_for_later()
    {
        Task kept = null;

        _broadcast.HoldLockAsync(_ => { kept = SaveAsync().AsTask(); }).Now();

        (kept.IsCompleted, _broadcast.TryLock(out _)).Should().Be((false, true));
    }

    private ValueTask SaveAsync() => new(_save.Task);

    private ValueTask<int> CountAsync() => new(_save.Task);
}
