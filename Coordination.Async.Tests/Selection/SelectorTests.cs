using Nito.AsyncEx;

namespace Coordination.Async.Tests;

public sealed class SelectorTests
{
    private static readonly AsyncLocal<string> Ambient = new();

    private readonly CondQueue<int> _a = new();
    private readonly CondQueue<int> _b = new();
    private readonly Selector<string> _selector = new(new() { Name = "loop" });

    private Selector<string> Both => _selector.OnItem(_a, item => $"a{item}").OnItem(_b, item => $"b{item}");

    [Test]
    public void Each_kind_of_case_wins_alone_and_the_others_consume_nothing([Range(0, 9)] int winner, [Values] bool isReady)
    {
        var (keyed, trigger, signal, mutex, semaphore) = (new KeyedQueue<string, int>(), new Trigger(), new AsyncAutoResetEvent(), new AsyncLock(), new AsyncSemaphore(0));
        var (level, edge, task) = (new Watched<int>(0), new Watched<int>(0), new TaskCompletionSource());
        var held = mutex.Hold();
        var ran = new List<int>();
        var selector = new Selector<int>()
            .OnItem(_a, item => Ran(0)).OnItem(_b, item => item == 1, item => Ran(1)).OnItem(keyed, "k", item => Ran(2))
            .OnSet(trigger, () => Ran(3)).OnSet(signal, () => Ran(4))
            .OnValue(level, value => value == 1, value => Ran(5)).OnChange(edge, value => Ran(6))
            .OnLock(mutex, handle => Ran(7)).OnPermit(semaphore, handle => Ran(8)).OnTask(task.Task, () => Ran(9));
        Action[] offers = [() => _a.Add(1), () => _b.Add(1), () => keyed.Add("k", 1), trigger.Set, signal.Set, () => level.Set(1), () => edge.Set(1), held.Dispose, () => semaphore.Release(), task.SetResult];

        (isReady ? offers[winner] : null)?.Invoke();
        var wait = selector.WaitAsync();
        wait.IsCompleted.Should().Be(isReady);
        (isReady ? null : offers[winner])?.Invoke();
        new[] { _a.WaiterCount, _b.WaiterCount, keyed.WaiterCount, trigger.WaiterCount, signal.WaiterCount, level.WaiterCount, edge.WaiterCount, mutex.WaiterCount, semaphore.WaiterCount }
            .Should().AllBeEquivalentTo(0, "losers leave before the result is consumed");
        offers.Where((_, index) => index != winner).ToList().ForEach(offer => offer());

        wait.Now().Should().Be(winner);
        ran.Should().Equal(winner);
        (_a.Count, _b.Count, keyed.Count, signal.TryWaitAsync(TimeSpan.Zero).Now(), mutex.IsFree(), semaphore.CurrentCount)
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
        Array.ForEach([1, 2, 3], _a.Add);
        Array.ForEach([1, 2], _b.Add);

        string.Join(' ', Enumerable.Range(0, 5).Select(_ => selector.WaitAsync().Now())).Should().Be(order);
    }

    [Test]
    public void The_handler_runs_in_the_awaiting_codes_flow() => AsyncContext.Run(async () =>
    {
        var thread = Environment.CurrentManagedThreadId;
        var wait = _selector.OnItem(_a, _ => $"{Ambient.Value} {Environment.CurrentManagedThreadId == thread}").WaitAsync();
        Ambient.Value = "awaiter";
        _ = Task.Run(() =>
        {
            Ambient.Value = "adder";
            _a.Add(1);
        });

        (await wait).Should().Be("awaiter True");
    });

    [Test]
    public void A_handler_that_throws_has_consumed_its_item_and_frees_its_lock_or_permit()
    {
        var (mutex, semaphore) = (new AsyncLock(), new AsyncSemaphore(1));
        _a.Add(1);
        _selector.OnItem(_a, _ => throw new PlantedException()).OnLock(mutex, _ => throw new PlantedException()).OnPermit(semaphore, _ => throw new PlantedException());

        for (var i = 0; i < 3; i++)
        {
            Throws<PlantedException>(() => _selector.WaitAsync().Now());
        }

        (_a.Count, mutex.IsFree(), semaphore.CurrentCount).Should().Be((0, true, 1));
    }

    [Test]
    public void A_handler_may_add_a_case_and_wait_again()
    {
        _a.Add(1);
        _b.Add(2);

        _selector.OnItem(_a, _ => _selector.OnItem(_b, item => $"b{item}").WaitAsync().Now()).WaitAsync().Now().Should().Be("b2");
    }

    [Test]
    public void A_completed_source_is_drained_and_drops_out_and_the_last_one_fails_the_wait()
    {
        var selector = Both;
        _a.Add(1);
        _a.Complete();
        selector.WaitAsync().Now().Should().Be("a1");

        var wait = selector.WaitAsync();
        wait.IsCompleted.Should().BeFalse();
        _b.Complete();

        Throws<SourceCompletedException>(() => wait.Now()).Message.Should().Contain("loop");
        Throws<SourceCompletedException>(() => selector.TryWaitAsync(TimeSpan.Zero).Now());
        Throws<SourceCompletedException>(() => new Selector<int>().WaitAsync().Now());
    }

    [Test]
    public void A_case_keeps_its_place_when_another_drops_out()
    {
        var wait = Both.WaitAsync();
        var later = _b.TakeAsync();

        _a.Complete();
        _b.Add(1);

        wait.Now().Should().Be("b1");
        later.IsCompleted.Should().BeFalse();
    }

    [Test]
    public void A_sources_error_fails_one_wait_and_is_not_lost_to_a_busier_case([Values] bool isParked)
    {
        var (selector, error) = (Both, new PlantedException());
        var wait = isParked ? selector.WaitAsync() : default;
        _a.Add(1);
        _b.Complete(error);
        (isParked ? wait : selector.WaitAsync()).Now().Should().Be("a1");
        _a.Add(2);

        Throws<PlantedException>(() => selector.WaitAsync().Now()).Should().BeSameAs(error);
        selector.WaitAsync().Now().Should().Be("a2");
        selector.TryWaitAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();
    }

    [Test]
    public void A_predicate_that_throws_fails_the_wait_and_leaves_the_item_and_the_case([Values] bool isParked)
    {
        var isBroken = true;
        _selector.OnItem(_a, _ => isBroken ? throw new SourceCompletedException() : true, item => $"a{item}");
        var wait = isParked ? _selector.WaitAsync() : default;
        _a.Add(1);

        Throws<SourceCompletedException>(() => (isParked ? wait : _selector.WaitAsync()).Now());
        isBroken = false;

        _selector.WaitAsync().Now().Should().Be("a1");
    }

    [Test]
    public void OnChange_wins_for_changes_since_it_was_added_or_last_won()
    {
        var watched = new Watched<int>(0);
        watched.Set(1);
        _selector.OnItem(_a, _ => "item").OnChange(watched, value => $"now {value}").Prioritized();
        _selector.TryWaitAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();

        watched.Set(2);
        _a.Add(0);
        _selector.WaitAsync().Now().Should().Be("item");
        watched.Set(3);
        _selector.WaitAsync().Now().Should().Be("now 3");
        var wait = _selector.WaitAsync();
        watched.Set(4);
        watched.Set(5);
        watched.Complete();
        _a.Complete();

        (wait.Now(), _selector.WaitAsync().Now()).Should().Be(("now 4", "now 5"));
        Throws<SourceCompletedException>(() => _selector.WaitAsync().Now());
    }

    [Test]
    public void OnValue_sees_a_brief_value()
    {
        var watched = new Watched<int>(0);
        var wait = _selector.OnValue(watched, value => value == 1, value => $"was {value}").WaitAsync();

        watched.Set(1);
        watched.Set(0);

        wait.Now().Should().Be("was 1");
    }

    [Test]
    public async Task OnTask_wins_once_and_rethrows([Values("result", "fault", "cancel")] string ending, [Values] bool isParked)
    {
        var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _selector.OnTask(source.Task, () => "done");
        var wait = isParked ? _selector.WaitAsync() : default;

        _ = ending switch { "result" => source.TrySetResult(), "fault" => source.TrySetException(new PlantedException()), _ => source.TrySetCanceled() };
        var result = (isParked ? wait : _selector.WaitAsync()).AsTask();

        await (ending switch { "result" => (Task)result.Soon(), "fault" => Throws<PlantedException>(result), _ => Throws<OperationCanceledException>(result) });
        Throws<SourceCompletedException>(() => _selector.WaitAsync().Now());
    }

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
        _selector.OnItem(queue, _ => "handled");

        Weakly(() =>
        {
            var (item, wait) = (new object(), _selector.WaitAsync());
            queue.Add(item);
            wait.Now();
            return item;
        }).ShouldBeCollected();
    }

    [Test]
    public void A_second_wait_or_a_change_throws_until_the_first_has_been_consumed([Values] bool hasWon)
    {
        var wait = Both.WaitAsync();
        (hasWon ? _a : null)?.Add(1);

        Throws<InvalidOperationException>(() => _selector.WaitAsync()).Message.Should().Contain("loop");
        Throws<InvalidOperationException>(() => _selector.OnItem(_b, _ => "late"));
        Throws<InvalidOperationException>(() => _selector.Prioritized());

        (hasWon ? null : _a)?.Add(1);
        wait.Now().Should().Be("a1");
    }

    [Test]
    public void A_source_listed_twice_gives_one_item_or_hold_for_each_wait()
    {
        var (keyed, locks) = (new KeyedQueue<int, int>(), new AsyncReaderWriterLock());
        var writer = locks.Writer.Hold();
        var items = new Selector<int>().OnItem(keyed, 1, item => item).OnItem(keyed, 1, item => item).OnItem(_a, item => item).OnItem(_a, item => item);
        var reading = new Selector<LockHandle>().OnLock(locks.Reader, held => held).OnLock(locks.Reader, held => held).WaitAsync();

        var first = items.WaitAsync();
        keyed.Add(1, 7);
        first.Now().Should().Be(7);
        var second = items.WaitAsync();
        _a.Add(8);
        writer.Dispose();
        reading.Now().Dispose();

        (second.Now(), keyed.WaiterCount, _a.WaiterCount, locks.Writer.IsFree()).Should().Be((8, 0, 0, true));
    }

    [Test]
    public void A_case_that_can_be_served_does_not_queue_behind_another_side_of_its_lock()
    {
        var locks = new AsyncReaderWriterLock();
        using var reader = locks.Reader.Hold();

        _selector.OnLock(locks.Writer, _ => "writer").OnLock(locks.Reader, _ => "reader").WaitAsync().Now().Should().Be("reader");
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
        var wait = _selector.OnSet(trigger, () => "set").OnItem(_a, _ => false, _ => "item").WaitAsync();
        _a.Add(1);

        _a.TryTake(_ => Task.Run(trigger.Set).Wait(Deadline), out _).Should().BeTrue();

        (await wait.Soon()).Should().Be("set");
    }

    [Test]
    public void A_sources_error_is_thrown_once_however_many_cases_it_has()
    {
        var keyed = new KeyedQueue<int, int>();
        _selector.OnItem(keyed, 1, _ => "one").OnItem(keyed, 2, _ => "two").OnItem(keyed, 3, _ => "three");
        keyed.Add(2, 0);
        keyed.Complete(new PlantedException());

        Throws<PlantedException>(() => _selector.WaitAsync().Now());
        _selector.WaitAsync().Now().Should().Be("two");
        Throws<SourceCompletedException>(() => _selector.WaitAsync().Now());
    }

    [Test]
    public async Task A_losing_writer_lets_the_readers_behind_it_in()
    {
        var locks = new AsyncReaderWriterLock();
        using var reader = locks.Reader.Hold();
        var wait = _selector.OnLock(locks.Writer, _ => "writer").OnItem(_a, _ => "item").WaitAsync();
        var next = locks.Reader.LockAsync();

        _a.Add(1);

        wait.Now().Should().Be("item");
        (await next.Soon()).Dispose();
    }

    [Test]
    public void A_case_takes_the_item_of_a_blocked_add_only_if_it_wins()
    {
        var rendezvous = new CondQueue<int>(new() { Capacity = 0 });
        var add = rendezvous.AddAsync(5);
        _a.Add(1);
        _selector.OnItem(_a, _ => "other").OnItem(rendezvous, item => $"met {item}");

        _selector.WaitAsync().Now().Should().Be("other");
        add.IsCompleted.Should().BeFalse();
        _selector.WaitAsync().Now().Should().Be("met 5");
        add.Now();
    }

    [Test]
    public async Task A_predicate_that_makes_another_case_win_breaks_nothing()
    {
        var wait = _selector.OnItem(_a, _ => _b.TryAdd(2), item => $"a{item}").OnItem(_b, item => $"b{item}").WaitAsync();

        _a.Add(1);

        (await wait.Soon()).Should().Be("b2");
        (_a.Count, _a.WaiterCount).Should().Be((1, 0));
    }

    [Test]
    public void Null_arguments_throw_from_the_call()
    {
        Action[] calls =
        [
            () => _selector.OnItem<int>(null, _ => ""), () => _selector.OnItem(_a, null), () => _selector.OnItem(_a, null, _ => ""),
            () => _selector.OnItem(new KeyedQueue<string, int>(), null, _ => ""), () => _selector.OnSet((Trigger)null, () => ""),
            () => _selector.OnSet(new AsyncAutoResetEvent(), null), () => _selector.OnValue(new Watched<int>(0), null, _ => ""),
            () => _selector.OnChange(new Watched<int>(0), null), () => _selector.OnLock(new AsyncLock(), null),
            () => _selector.OnPermit(null, _ => ""), () => _selector.OnTask(null, () => ""), () => _selector.OnTask(Task.CompletedTask, null),
        ];

        calls.Should().AllSatisfy(call => call.Should().Throw<ArgumentNullException>());
    }
}
