namespace Coordination.Async.Tests;

/// <summary>When each kind of case wins.</summary>
public sealed class SelectorCaseTests : SelectorFixture
{
    [Test]
    public void Each_kind_of_case_wins_alone_and_the_others_consume_nothing([Range(0, 9)] int winner, [Values] bool isReady)
    {
        var (keyed, trigger, signal, mutex, semaphore) = (new KeyedQueue<string, int>(), new Trigger(), new AsyncAutoResetEvent(), new AsyncLock(), new AsyncSemaphore(0));
        var (level, edge, task) = (new Watched<int>(0), new Watched<int>(0), new TaskCompletionSource());
        var held = mutex.Hold();
        var ran = new List<int>();
        var selector = new Selector<int>()
            .OnItem(QueueA, item => Ran(0)).OnItem(QueueB, item => item == 1, item => Ran(1)).OnItem(keyed, "k", item => Ran(2))
            .OnSet(trigger, () => Ran(3)).OnSet(signal, () => Ran(4))
            .OnValue(level, value => value == 1, value => Ran(5)).OnChange(edge, value => Ran(6))
            .OnLock(mutex, handle => Ran(7)).OnPermit(semaphore, handle => Ran(8)).OnTask(task.Task, () => Ran(9));
        Action[] offers = [() => QueueA.Add(1), () => QueueB.Add(1), () => keyed.Add("k", 1), trigger.Set, signal.Set, () => level.Set(1), () => edge.Set(1), held.Dispose, () => semaphore.Release(), task.SetResult];

        (isReady ? offers[winner] : null)?.Invoke();
        var wait = selector.WaitAsync();
        wait.IsCompleted.Should().Be(isReady);
        (isReady ? null : offers[winner])?.Invoke();
        new[] { QueueA.WaiterCount, QueueB.WaiterCount, keyed.WaiterCount, trigger.WaiterCount, signal.WaiterCount, level.WaiterCount, edge.WaiterCount, mutex.WaiterCount, semaphore.WaiterCount }
            .Should().AllBeEquivalentTo(0, "losers leave before the result is consumed");
        offers.Where((_, index) => index != winner).ToList().ForEach(offer => offer());

        wait.Now().Should().Be(winner);
        ran.Should().Equal(winner);
        (QueueA.Count, QueueB.Count, keyed.Count, signal.TryWaitAsync(TimeSpan.Zero).Now(), mutex.IsFree(), semaphore.CurrentCount)
            .Should().Be((winner == 0 ? 0 : 1, winner == 1 ? 0 : 1, winner == 2 ? 0 : 1, winner != 4, winner != 7, winner == 8 ? 0 : 1));

        int Ran(int index)
        {
            ran.Add(index);
            return index;
        }
    }

    [TestCase(false, "a1 b1 a2 b2 a3")]
    [TestCase(true, "a1 a2 a3 b1 b2")]
    public void Ready_cases_take_turns_unless_prioritized(bool prioritized, string order)
    {
        var selector = prioritized ? Both.Prioritized() : Both;
        selector.OnSet(new Trigger(), () => "never");
        Array.ForEach([1, 2, 3], QueueA.Add);
        Array.ForEach([1, 2], QueueB.Add);

        string.Join(' ', Enumerable.Range(0, 5).Select(_ => selector.WaitAsync().Now())).Should().Be(order);
    }

    [Test]
    public void OnChange_wins_for_changes_since_it_was_added_or_last_won()
    {
        var watched = new Watched<int>(0);
        watched.Set(1);
        Selector.OnItem(QueueA, _ => "item").OnChange(watched, value => $"now {value}").Prioritized();
        Selector.TryWaitAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();

        watched.Set(2);
        QueueA.Add(0);
        Selector.WaitAsync().Now().Should().Be("item");
        watched.Set(3);
        Selector.WaitAsync().Now().Should().Be("now 3");
        var wait = Selector.WaitAsync();
        watched.Set(4);
        watched.Set(5);
        watched.Complete();
        QueueA.Complete();

        (wait.Now(), Selector.WaitAsync().Now()).Should().Be(("now 4", "now 5"));
        Throws<SourceCompletedException>(() => Selector.WaitAsync().Now());
    }

    [Test]
    public void OnValue_sees_a_brief_value()
    {
        var watched = new Watched<int>(0);
        var wait = Selector.OnValue(watched, value => value == 1, value => $"was {value}").WaitAsync();

        watched.Set(1);
        watched.Set(0);

        wait.Now().Should().Be("was 1");
    }

    [Test]
    public async Task OnTask_wins_once_and_rethrows([Values("result", "fault", "cancel")] string ending, [Values] bool isParked)
    {
        var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Selector.OnTask(source.Task, () => "done");
        var wait = isParked ? Selector.WaitAsync() : default;

        _ = ending switch { "result" => source.TrySetResult(), "fault" => source.TrySetException(new PlantedException()), _ => source.TrySetCanceled() };
        var result = (isParked ? wait : Selector.WaitAsync()).AsTask();

        await (ending switch { "result" => (Task)result.Soon(), "fault" => Throws<PlantedException>(result), _ => Throws<OperationCanceledException>(result) });
        Throws<SourceCompletedException>(() => Selector.WaitAsync().Now());
    }

    [Test]
    public void A_source_listed_twice_gives_one_item_or_hold_for_each_wait()
    {
        var (keyed, locks) = (new KeyedQueue<int, int>(), new AsyncReaderWriterLock());
        var writer = locks.Writer.Hold();
        var items = new Selector<int>().OnItem(keyed, 1, item => item).OnItem(keyed, 1, item => item).OnItem(QueueA, item => item).OnItem(QueueA, item => item);
        var reading = new Selector<LockHandle>().OnLock(locks.Reader, held => held).OnLock(locks.Reader, held => held).WaitAsync();

        var first = items.WaitAsync();
        keyed.Add(1, 7);
        first.Now().Should().Be(7);
        var second = items.WaitAsync();
        QueueA.Add(8);
        writer.Dispose();
        reading.Now().Dispose();

        (second.Now(), keyed.WaiterCount, QueueA.WaiterCount, locks.Writer.IsFree()).Should().Be((8, 0, 0, true));
    }

    [Test]
    public void A_case_that_can_be_served_does_not_queue_behind_another_side_of_its_lock()
    {
        var locks = new AsyncReaderWriterLock();
        using var reader = locks.Reader.Hold();

        Selector.OnLock(locks.Writer, _ => "writer").OnLock(locks.Reader, _ => "reader").WaitAsync().Now().Should().Be("reader");
    }

    [Test]
    public void A_case_takes_the_item_of_a_blocked_add_only_if_it_wins()
    {
        var rendezvous = new CondQueue<int>(new() { Capacity = 0 });
        var add = rendezvous.AddAsync(5);
        QueueA.Add(1);
        Selector.OnItem(QueueA, _ => "other").OnItem(rendezvous, item => $"met {item}");

        Selector.WaitAsync().Now().Should().Be("other");
        add.IsCompleted.Should().BeFalse();
        Selector.WaitAsync().Now().Should().Be("met 5");
        add.Now();
    }
}
