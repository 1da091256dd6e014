namespace Coordination.Async.Tests;

/// <summary>Waiting until a predicate is true.</summary>
public sealed class ConditionPredicateTests : ConditionFixture
{
    [Test]
    public async Task One_timeout_covers_every_turn_of_the_loop()
    {
        var checks = 0;
        using var held = Locker.Hold();
        var wait = Condition.TryWaitUntilAsync(held, () => ++checks < 0, 3 * Minute);

        for (var turn = 0; turn < 3; turn++)
        {
            Condition.Signal();
            Until(() => Condition.WaiterCount == 1);
            Clock.Advance(Minute);
        }

        (await wait.Soon()).Should().BeFalse();
        checks.Should().Be(4);
    }

    [Test]
    public async Task The_predicate_runs_under_the_lock_with_the_callers_async_locals()
    {
        var ambient = new AsyncLocal<string> { Value = "caller" };
        var seen = new List<(string, bool)>();
        using var held = Locker.Hold();
        var wait = Condition.WaitUntilAsync(held, () =>
        {
            seen.Add((ambient.Value, Locker.IsFree()));
            return seen.Count == 2;
        });

        ambient.Value = "signaller";
        Condition.Signal();

        await wait.Soon();
        seen.Should().Equal(("caller", false), ("caller", false));
    }

    [Test]
    public async Task A_predicate_that_throws_fails_its_wait_with_the_lock_held_and_passes_the_signal_on()
    {
        var checks = 0;
        var held = Locker.Hold();
        var failing = Condition.WaitUntilAsync(held, () => ++checks == 2 ? throw new PlantedException() : false);
        var next = Sleep();

        Condition.Signal();

        await Throws<PlantedException>(failing.AsTask());
        next.Wait.IsCompleted.Should().BeFalse();
        held.Dispose();
        next.Wait.Now();
    }

    [Test]
    public void A_predicate_that_disposes_the_handle_fails_its_wait_and_frees_the_lock()
    {
        var held = Locker.Hold();

        var wait = Condition.WaitUntilAsync(held, () =>
        {
            held.Dispose();
            return true;
        });

        Throws<SynchronizationLockException>(() => wait.Now());
        Locker.IsFree().Should().BeTrue();
    }
}
