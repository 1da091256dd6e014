namespace Coordination.Async.Tests;

public sealed class ConditionTests
{
    private readonly FakeTimeProvider _clock = new();
    private readonly CancellationTokenSource _cancellation = new();
    private readonly AsyncLock _lock;
    private readonly AsyncCondition _condition;

    public ConditionTests()
    {
        _lock = new AsyncLock(new() { TimeProvider = _clock });
        _condition = new AsyncCondition(_lock);
    }

    [Test]
    public void A_wait_gives_up_the_lock_and_has_it_back_however_it_ends([Values("signal", "cancel", "time out")] string how)
    {
        var held = _lock.Hold();
        var wait = _condition.WaitAsync(held, Minute, _cancellation.Token);
        var other = _lock.Hold();

        (how switch { "signal" => _condition.Signal, "cancel" => _cancellation.Cancel, _ => (Action)(() => _clock.Advance(Minute)) })();
        wait.IsCompleted.Should().BeFalse("someone else has the lock");
        other.Dispose();

        (wait.IsCompleted, wait.IsCompletedSuccessfully, wait.IsCanceled).Should().Be((true, how == "signal", how == "cancel"));
        _lock.IsFree().Should().BeFalse();
        held.Dispose();
        _lock.IsFree().Should().BeTrue();
    }

    [Test]
    public async Task A_signal_decides_the_outcome_before_a_later_token_or_deadline([Values] bool until)
    {
        var open = false;
        using var held = _lock.Hold();
        var wait = until ? _condition.WaitUntilAsync(held, () => open, Minute, _cancellation.Token) : _condition.WaitAsync(held, Minute, _cancellation.Token);
        using (_lock.Hold())
        {
            open = true;
            _condition.Signal();
            _cancellation.Cancel();
            _clock.Advance(Minute);
        }

        await wait.Soon();
        _lock.IsFree().Should().BeFalse();
    }

    [Test]
    public void Broadcast_wakes_those_who_wait_now_and_no_signal_is_remembered()
    {
        _condition.Signal();
        var (first, second) = (Sleep(), Sleep());
        _condition.WaiterCount.Should().Be(2);

        _condition.Broadcast();
        first.Wait.Now();
        var again = _condition.WaitAsync(first.Held);
        second.Wait.Now();
        second.Held.Dispose();

        again.IsCompleted.Should().BeFalse();
    }

    [Test]
    public async Task One_timeout_covers_every_turn_of_the_loop()
    {
        var checks = 0;
        using var held = _lock.Hold();
        var wait = _condition.TryWaitUntilAsync(held, () => ++checks < 0, 3 * Minute);

        for (var turn = 0; turn < 3; turn++)
        {
            _condition.Signal();
            Until(() => _condition.WaiterCount == 1);
            _clock.Advance(Minute);
        }

        (await wait.Soon()).Should().BeFalse();
        checks.Should().Be(4);
    }

    [Test]
    public async Task The_predicate_runs_under_the_lock_with_the_callers_async_locals()
    {
        var ambient = new AsyncLocal<string> { Value = "caller" };
        var seen = new List<(string, bool)>();
        using var held = _lock.Hold();
        var wait = _condition.WaitUntilAsync(held, () =>
        {
            seen.Add((ambient.Value, _lock.IsFree()));
            return seen.Count == 2;
        });

        ambient.Value = "signaller";
        _condition.Signal();

        await wait.Soon();
        seen.Should().Equal(("caller", false), ("caller", false));
    }

    [Test]
    public async Task A_predicate_that_throws_fails_its_wait_with_the_lock_held_and_passes_the_signal_on()
    {
        var checks = 0;
        var held = _lock.Hold();
        var failing = _condition.WaitUntilAsync(held, () => ++checks == 2 ? throw new PlantedException() : false);
        var next = Sleep();

        _condition.Signal();

        await Throws<PlantedException>(failing.AsTask());
        next.Wait.IsCompleted.Should().BeFalse();
        held.Dispose();
        next.Wait.Now();
    }

    [Test]
    public void Disposing_the_handle_during_its_wait_fails_it_without_the_lock_and_takes_no_signal([Values] bool afterSignal)
    {
        var (first, second) = (Sleep(), Sleep());
        using (_lock.Hold())
        {
            (afterSignal ? _condition.Signal : (Action)(() => { }))();
            first.Held.Dispose();
            Throws<SynchronizationLockException>(() => first.Wait.Now());
            _lock.IsFree().Should().BeFalse("the other holder keeps it");
        }

        second.Wait.IsCompletedSuccessfully.Should().Be(afterSignal);
    }

    [Test]
    public void A_signal_is_not_passed_on_to_someone_who_came_after_it()
    {
        var first = Sleep();
        var held = _lock.Hold();
        var queued = _lock.LockAsync();
        _condition.Signal();
        var late = _condition.WaitAsync(held);

        first.Held.Dispose();
        queued.Now().Dispose();

        late.IsCompleted.Should().BeFalse();
    }

    [Test]
    public void Nor_is_it_passed_on_when_the_first_to_come_after_it_has_left()
    {
        var locks = new AsyncReaderWriterLock();
        var condition = new AsyncCondition(locks.Reader);
        var (first, leaver, late) = (locks.Reader.Hold(), locks.Reader.Hold(), locks.Reader.Hold());
        var signalled = condition.WaitAsync(first);
        _ = locks.Writer.LockAsync();
        condition.Signal();
        _ = condition.WaitAsync(leaver, _cancellation.Token);
        _ = condition.WaitAsync(late);

        _cancellation.Cancel();
        first.Dispose();

        (signalled.IsFaulted, condition.WaiterCount).Should().Be((true, 1));
    }

    [Test]
    public void Two_signals_wake_two_though_the_first_to_get_one_fails()
    {
        var (first, second) = (Sleep(), Sleep());
        var held = _lock.Hold();
        var queued = _lock.LockAsync();
        _condition.Signal();
        var third = _condition.WaitAsync(held);
        _condition.Signal();

        first.Held.Dispose();
        queued.Now().Dispose();
        second.Wait.Now();
        second.Held.Dispose();

        third.IsCompletedSuccessfully.Should().BeTrue();
    }

    [Test]
    public void A_predicate_that_disposes_the_handle_fails_its_wait_and_frees_the_lock()
    {
        var held = _lock.Hold();

        var wait = _condition.WaitUntilAsync(held, () =>
        {
            held.Dispose();
            return true;
        });

        Throws<SynchronizationLockException>(() => wait.Now());
        _lock.IsFree().Should().BeTrue();
    }

    [Test]
    public void Only_a_live_hold_of_the_same_locker_can_wait()
    {
        var disposed = _lock.Hold();
        disposed.Dispose();
        var locks = new AsyncReaderWriterLock();

        foreach (var handle in new[] { default, disposed, new AsyncLock().Hold(), Sleep().Held })
        {
            Throws<SynchronizationLockException>(() => _condition.WaitAsync(handle));
            Throws<SynchronizationLockException>(() => _condition.WaitUntilAsync(handle, () => true));
        }

        Throws<SynchronizationLockException>(() => new AsyncCondition(locks.Writer).WaitAsync(locks.Reader.Hold()));
        _condition.WaiterCount.Should().Be(1);
    }

    [Test]
    public void Readers_can_wait_and_wake_together_beside_another_condition()
    {
        var locks = new AsyncReaderWriterLock();
        var (changed, unrelated) = (new AsyncCondition(locks.Reader), new AsyncCondition(locks.Reader));
        var waits = new[] { changed, unrelated, changed }.Select(condition => condition.WaitAsync(locks.Reader.Hold())).ToArray();

        using (locks.Writer.Hold())
        {
            changed.Broadcast();
            locks.WaiterCount.Should().Be(2);
        }

        waits.Select(wait => wait.IsCompleted).Should().Equal(true, false, true);
    }

    [Test]
    public void Nulls_throw_from_the_call()
    {
        Throws<ArgumentNullException>(() => _ = new AsyncCondition(null));
        Throws<ArgumentNullException>(() => _condition.WaitUntilAsync(_lock.Hold(), null));
    }

    [Test, Category("Race")]
    public async Task Tasks_that_take_turns_never_miss_one()
    {
        const int Players = 3;
        var turn = 0;

        await Task.WhenAll(Enumerable.Range(0, Players).Select(me => Task.Run(async () =>
        {
            for (var i = 0; i < 5_000; i++)
            {
                using var held = await _lock.LockAsync();
                await _condition.WaitUntilAsync(held, () => turn % Players == me, _cancellation.Token);
                turn++;
                _condition.Broadcast();
            }
        }))).Soon();

        turn.Should().Be(Players * 5_000);
    }

    private (LockHandle Held, ValueTask Wait) Sleep()
    {
        var held = _lock.Hold();
        return (held, _condition.WaitAsync(held));
    }
}
