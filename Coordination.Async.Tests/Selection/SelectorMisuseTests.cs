namespace Coordination.Async.Tests;

/// <summary>Calls that a selector refuses.</summary>
public sealed class SelectorMisuseTests : SelectorFixture
{
    [Test]
    public void A_second_wait_or_a_change_throws_until_the_first_has_been_consumed([Values] bool hasWon)
    {
        var wait = Both.WaitAsync();
        (hasWon ? QueueA : null)?.Add(1);

        Throws<InvalidOperationException>(() => Selector.WaitAsync()).Message.Should().Contain("loop");
        Throws<InvalidOperationException>(() => Selector.OnItem(QueueB, _ => "late"));
        Throws<InvalidOperationException>(() => Selector.Prioritized());

        (hasWon ? null : QueueA)?.Add(1);
        wait.Now().Should().Be("a1");
    }

    [Test]
    public void Null_arguments_throw_from_the_call()
    {
        Action[] calls =
        [
            () => Selector.OnItem<int>(null, _ => ""), () => Selector.OnItem(QueueA, null), () => Selector.OnItem(QueueA, null, _ => ""),
            () => Selector.OnItem(new KeyedQueue<string, int>(), null, _ => ""), () => Selector.OnSet((Trigger)null, () => ""),
            () => Selector.OnSet(new AsyncAutoResetEvent(), null), () => Selector.OnValue(new Watched<int>(0), null, _ => ""),
            () => Selector.OnChange(new Watched<int>(0), null), () => Selector.OnLock(new AsyncLock(), null),
            () => Selector.OnPermit(null, _ => ""), () => Selector.OnTask(null, () => ""), () => Selector.OnTask(Task.CompletedTask, null),
        ];

        calls.Should().AllSatisfy(call => call.Should().Throw<ArgumentNullException>());
    }
}
