namespace Coordination.Async.Tests;

/// <summary>Withdrawing the cases that lost, and leaving nothing behind.</summary>
public sealed class SelectorLoserTests : SelectorFixture
{
    [Test]
    public void A_task_that_never_ends_keeps_no_selector_alive_and_gathers_nothing()
    {
        const int Selectors = 20_000;
        var forever = new TaskCompletionSource().Task;
        var before = GC.GetTotalMemory(forceFullCollection: true);

        var selectors = Enumerable.Range(0, Selectors).Count(_ => !new Selector<int>().OnTask(forever, () => 0).TryWaitAsync(TimeSpan.Zero).Result.HasValue);

        selectors.Should().Be(Selectors);
        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Selectors * 24);
        GC.KeepAlive(forever);
    }

    [Test]
    public void A_selector_keeps_no_item_that_it_has_handled()
    {
        var queue = new CondQueue<object>();
        Selector.OnItem(queue, _ => "handled");

        Weakly(() =>
        {
            var (item, wait) = (new object(), Selector.WaitAsync());
            queue.Add(item);
            wait.Now();
            return item;
        }).ShouldBeCollected();
    }

    [Test]
    public async Task Losers_that_each_let_the_next_selector_win_do_not_overflow_the_stack()
    {
        var locks = new AsyncReaderWriterLock();
        var writer = locks.Writer.Hold();
        var waits = Enumerable.Range(0, 100_000).Select(_ => new Selector<bool>().OnLock(locks.Reader, _ => true).OnLock(locks.Writer, _ => false).WaitAsync().AsTask()).ToArray();

        writer.Dispose();

        (await Task.WhenAll(waits).Soon()).Should().NotContain(false);
    }

    [Test]
    public async Task A_losing_source_that_is_inside_a_predicate_does_not_hold_up_the_waker()
    {
        var trigger = new Trigger();
        var wait = Selector.OnSet(trigger, () => "set").OnItem(QueueA, _ => false, _ => "item").WaitAsync();
        QueueA.Add(1);

        QueueA.TryTake(_ => Task.Run(trigger.Set).Wait(Deadline), out _).Should().BeTrue();

        (await wait.Soon()).Should().Be("set");
    }

    [Test]
    public async Task A_losing_writer_lets_the_readers_behind_it_in()
    {
        var locks = new AsyncReaderWriterLock();
        using var reader = locks.Reader.Hold();
        var wait = Selector.OnLock(locks.Writer, _ => "writer").OnItem(QueueA, _ => "item").WaitAsync();
        var next = locks.Reader.LockAsync();

        QueueA.Add(1);

        wait.Now().Should().Be("item");
        (await next.Soon()).Dispose();
    }
}
