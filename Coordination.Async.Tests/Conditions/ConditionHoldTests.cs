namespace Coordination.Async.Tests;

/// <summary>The caller's hold, which a wait borrows.</summary>
public sealed class ConditionHoldTests : ConditionFixture
{
    [Test]
    public void A_wait_gives_up_the_lock_and_has_it_back_however_it_ends([Values("signal", "cancel", "time out")] string how)
    {
        var held = Locker.Hold();
        var wait = Condition.WaitAsync(held, Minute, Cancellation.Token);
        var other = Locker.Hold();

        (how switch { "signal" => Condition.Signal, "cancel" => Cancellation.Cancel, _ => (Action)(() => Clock.Advance(Minute)) })();
        wait.IsCompleted.Should().BeFalse("someone else has the lock");
        other.Dispose();

        (wait.IsCompleted, wait.IsCompletedSuccessfully, wait.IsCanceled).Should().Be((true, how == "signal", how == "cancel"));
        Locker.IsFree().Should().BeFalse();
        held.Dispose();
        Locker.IsFree().Should().BeTrue();
    }

    [Test]
    public void Disposing_the_handle_during_its_wait_fails_it_without_the_lock_and_takes_no_signal([Values] bool afterSignal)
    {
        var (first, second) = (Sleep(), Sleep());
        using (Locker.Hold())
        {
            (afterSignal ? Condition.Signal : (Action)(() => { }))();
            first.Held.Dispose();
            Throws<SynchronizationLockException>(() => first.Wait.Now());
            Locker.IsFree().Should().BeFalse("the other holder keeps it");
        }

        second.Wait.IsCompletedSuccessfully.Should().Be(afterSignal);
    }

    [Test]
    public void Only_a_live_hold_of_the_same_locker_can_wait()
    {
        var disposed = Locker.Hold();
        disposed.Dispose();
        var locks = new AsyncReaderWriterLock();

        foreach (var handle in new[] { default, disposed, new AsyncLock().Hold(), Sleep().Held })
        {
            Throws<SynchronizationLockException>(() => Condition.WaitAsync(handle));
            Throws<SynchronizationLockException>(() => Condition.WaitUntilAsync(handle, () => true));
        }

        Throws<SynchronizationLockException>(() => new AsyncCondition(locks.Writer).WaitAsync(locks.Reader.Hold()));
        Condition.WaiterCount.Should().Be(1);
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
        Throws<ArgumentNullException>(() => Condition.WaitUntilAsync(Locker.Hold(), null));
    }
}
