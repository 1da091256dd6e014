using Microsoft.Coyote.Runtime;
using Microsoft.Coyote.Specifications;

namespace Coordination.Async.ModelTests;

public sealed class DispatchModels
{
    [Test]
    public void A_chain_of_wake_ups_runs_each_waiter_once_from_the_slot_or_on_its_standby() => Explore(
        ["from the slot", "on the standby"],
        () =>
        {
            var (triggers, threads) = (new Trigger[] { new(), new(), new(), new() }, new List<int>());
            for (var i = 0; i < 3; i++)
            {
                var next = triggers[i + 1];
                OnResumed(triggers[i], () =>
                {
                    threads.Add(Environment.CurrentManagedThreadId);
                    next.Set();
                });
            }

            Race(triggers[0].Set);

            threads.Should().HaveCount(3);
            return threads[0] == threads[1] ? "from the slot" : "on the standby";
        },
        Plant.SplitAtomic("RunNextSlot", "Run"),
        Plant.SplitAtomic("RunNextSlot", "Execute"));

    [Test]
    public void A_waker_that_blocks_with_a_waiter_in_its_slot_holds_up_nobody() => Explore(["ran"], () =>
    {
        var (first, second, third, hasRun) = (new Trigger(), new Trigger(), new Trigger(), false);
        OnResumed(first, second.Set);
        OnResumed(second, () =>
        {
            third.Set();
            Operation.PauseUntil(() => hasRun);
        });
        OnResumed(third, () => hasRun = true);

        Race(first.Set);

        return hasRun ? "ran" : "lost";
    });

    [Test]
    public void Waiters_that_are_woken_together_each_run_once_though_the_first_blocks() => Explore(
        ["6"],
        () =>
        {
            var (trigger, resumed) = (new Trigger(), 0);
            for (var i = 0; i < 6; i++)
            {
                var blocks = i == 0;
                OnResumed(trigger, () =>
                {
                    resumed++;
                    Operation.PauseUntil(() => !blocks || resumed == 6);
                });
            }

            Race(trigger.Signal);

            return $"{resumed}";
        });

    [Test]
    public void Waiters_that_are_woken_together_each_run_once_when_a_second_thread_joins() => Explore(
        ["4"],
        () =>
        {
            var (trigger, resumed) = (new Trigger(), 0);
            for (var i = 0; i < 4; i++)
            {
                OnResumed(trigger, () => resumed++);
            }

            Race(trigger.Signal);

            resumed.Should().Be(4);
            return $"{resumed}";
        },
        Plant.SplitAtomic("WakeBatch", "Take"));

    private static void OnResumed(Trigger trigger, Action work)
    {
        var (awaiter, resumptions) = (trigger.WaitAsync().ConfigureAwait(false).GetAwaiter(), 0);
        awaiter.UnsafeOnCompleted(() =>
        {
            Specification.Assert(++resumptions == 1, "An awaiter was resumed twice.");
            awaiter.GetResult();
            work();
        });
    }
}
