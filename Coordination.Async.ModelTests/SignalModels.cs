namespace Coordination.Async.ModelTests;

public sealed class SignalModels
{
    [Test]
    public void First_waits_race_to_give_a_trigger_its_line_while_it_is_set() => Explore(
        ["set"],
        () =>
        {
            var trigger = new Trigger();

            Race(Wait, Wait, trigger.Set);

            (trigger.IsSet, trigger.WaiterCount).Should().Be((true, 0));
            return "set";

            void Wait() => Await(trigger.TryWaitAsync(Timeout.InfiniteTimeSpan)).Should().BeTrue();
        },
        Plant.SplitAtomic("Trigger", "FindList"),
        Plant.SplitAtomic("Trigger", "Activate"));

    [Test]
    public void A_line_that_one_trigger_gives_back_wakes_nobody_on_the_next() => Explore(["apart"], () =>
    {
        var (first, second) = (new Trigger(), new Trigger());
        var (early, racing, late) = (first.WaitAsync(), default(ValueTask), default(ValueTask));

        Race(first.Signal, () => racing = first.WaitAsync(), () =>
        {
            first.Set();
            late = second.WaitAsync();
        });

        first.Set();
        (early.IsCompleted && racing.IsCompleted, late.IsCompleted, first.WaiterCount, second.WaiterCount).Should().Be((true, false, 0, 1));
        return "apart";
    });
}
