namespace Coordination.Async.Tests;

/// <summary>Whom a signal wakes, and when it is passed on.</summary>
public sealed class ConditionSignalTests : ConditionFixture
{
    [Test]
    public async Task A_signal_decides_the_outcome_before_a_later_token_or_deadline([Values] bool until)
    {
        var open = false;
        using var held = Locker.Hold();
        var wait = until ? Condition.WaitUntilAsync(held, () => open, Minute, Cancellation.Token) : Condition.WaitAsync(held, Minute, Cancellation.Token);
        using (Locker.Hold())
        {
            open = true;
            Condition.Signal();
            Cancellation.Cancel();
            Clock.Advance(Minute);
        }

        await wait.Soon();
        Locker.IsFree().Should().BeFalse();
    }

    [Test]
    public void Broadcast_wakes_those_who_wait_now_and_no_signal_is_remembered()
    {
        Condition.Signal();
        var (first, second) = (Sleep(), Sleep());
        Condition.WaiterCount.Should().Be(2);

        Condition.Broadcast();
        first.Wait.Now();
        var again = Condition.WaitAsync(first.Held);
        second.Wait.Now();
        second.Held.Dispose();

        again.IsCompleted.Should().BeFalse();
    }

    [Test]
    public void A_signal_is_not_passed_on_to_someone_who_came_after_it()
    {
        var first = Sleep();
        var held = Locker.Hold();
        var queued = Locker.LockAsync();
        Condition.Signal();
        var late = Condition.WaitAsync(held);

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
        _ = condition.WaitAsync(leaver, Cancellation.Token);
        _ = condition.WaitAsync(late);

        Cancellation.Cancel();
        first.Dispose();

        (signalled.IsFaulted, condition.WaiterCount).Should().Be((true, 1));
    }

    [Test]
    public void Two_signals_wake_two_though_the_first_to_get_one_fails()
    {
        var (first, second) = (Sleep(), Sleep());
        var held = Locker.Hold();
        var queued = Locker.LockAsync();
        Condition.Signal();
        var third = Condition.WaitAsync(held);
        Condition.Signal();

        first.Held.Dispose();
        queued.Now().Dispose();
        second.Wait.Now();
        second.Held.Dispose();

        third.IsCompletedSuccessfully.Should().BeTrue();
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
                using var held = await Locker.LockAsync();
                await Condition.WaitUntilAsync(held, () => turn % Players == me, Cancellation.Token);
                turn++;
                Condition.Broadcast();
            }
        }))).Soon();

        turn.Should().Be(Players * 5_000);
    }
}
