namespace Coordination.Async.Tests;

public sealed class CondQueueTests
{
    private readonly FakeTimeProvider _clock = new();
    private readonly CondQueue<int> _queue;

    public CondQueueTests() => _queue = new CondQueue<int>(new() { Name = "jobs", TimeProvider = _clock });

    [Test]
    public void A_predicate_that_throws_fails_only_its_own_wait()
    {
        var failing = _queue.AwaitMatchingItemAsync(_ => throw new PlantedException());
        var next = _queue.TakeAsync();

        _queue.Add(1);
        _queue.Add(2);
        var failingAtOnce = _queue.AwaitMatchingItemAsync(_ => throw new PlantedException());

        Throws<PlantedException>(() => failing.Now());
        Throws<PlantedException>(() => failingAtOnce.Now());
        Throws<PlantedException>(() => _queue.TryTake(_ => throw new PlantedException(), out _));
        (next.Now(), _queue.TakeAsync().Now()).Should().Be((1, 2));
    }

    [Test]
    public void A_predicate_that_changes_its_queue_gets_an_error_and_not_a_deadlock()
    {
        Action[] changes = [() => _queue.Add(9), () => _queue.TryTake(out _), () => _queue.TakeAsync(), () => _queue.Clear(), () => _queue.Complete()];
        var waits = changes.Select(change => _queue.AwaitMatchingItemAsync(_ => Do(change))).ToArray();

        _queue.Add(1);

        waits.Should().AllSatisfy(wait => Throws<InvalidOperationException>(() => wait.Now()).Message.Should().Contain("'jobs'"));
        _queue.Count.Should().Be(1);
    }

    [Test]
    public void A_predicate_may_read_the_counts()
    {
        var wait = _queue.AwaitMatchingItemAsync(_ => _queue.Count == 1 && _queue.WaiterCount == 1);

        _queue.Add(1);
        _queue.Add(2);

        wait.Now().Should().Be(2);
    }

    [Test]
    public async Task A_predicate_may_fire_a_token_or_a_timer_of_its_queue_or_await_its_waits()
    {
        using var cancellation = new CancellationTokenSource();
        var cancelled = _queue.AwaitMatchingItemAsync(_ => false, cancellation.Token);
        var timed = _queue.TryAwaitMatchingItemAsync(_ => false, Minute);
        Task<int> awaited = null;
        var meddler = _queue.AwaitMatchingItemAsync(_ => Do(() =>
        {
            awaited = cancelled.AsTask();
            cancellation.Cancel();
            _clock.Advance(Minute);
        }));

        _queue.Add(1);

        meddler.Now().Should().Be(1);
        await Throws<OperationCanceledException>(awaited);
        (await timed.Soon()).HasValue.Should().BeFalse();
    }

    [Test]
    public async Task A_slow_predicate_makes_other_threads_block_and_then_go_on()
    {
        Thread adder = new(() => _queue.Add(2));
        var wait = _queue.AwaitMatchingItemAsync(_ => Do(() =>
        {
            adder.Start();
            Until(() => adder.ThreadState.HasFlag(ThreadState.WaitSleepJoin));
        }));

        _queue.Add(1);

        (wait.Now(), await _queue.TakeAsync().Soon()).Should().Be((1, 2));
    }

    [Test]
    public void Null_is_an_item_like_any_other()
    {
        var queue = new CondQueue<string>();
        var take = queue.TryTakeAsync(Minute);

        queue.Add(null);

        take.Now().Should().Be(new Maybe<string>(null));
        Throws<InvalidOperationException>(() => _ = queue.TryTakeAsync(TimeSpan.Zero).Now().Value);
    }

    [Test]
    public async Task ReadAll_takes_one_match_at_each_step_and_ends_with_the_queue([Values] bool fails)
    {
        Array.ForEach([1, 2, 3, 4], _queue.Add);
        await using var reader = _queue.ReadAllAsync(item => item % 2 == 0).GetAsyncEnumerator();

        (await reader.MoveNextAsync().Soon(), reader.Current, _queue.Count).Should().Be((true, 2, 3));
        (await reader.MoveNextAsync().Soon(), reader.Current).Should().Be((true, 4));
        var last = reader.MoveNextAsync().AsTask();
        _queue.Complete(fails ? new PlantedException() : null);

        if (fails)
        {
            await Throws<PlantedException>(last);
        }
        else
        {
            (await last.Soon()).Should().BeFalse();
        }
    }

    [Test]
    public async Task ReadAll_does_not_mistake_a_predicates_exception_for_the_end()
    {
        _queue.Add(1);

        await Throws<SourceCompletedException>(_queue.ReadAllAsync(_ => throw new SourceCompletedException()).ToListAsync().AsTask());
    }

    [Test]
    public async Task ReadAll_follows_the_enumerators_token()
    {
        using var cancellation = new CancellationTokenSource();
        var all = _queue.ReadAllAsync().ToListAsync(cancellation.Token).AsTask();

        cancellation.Cancel();

        await Throws<OperationCanceledException>(all);
        _queue.WaiterCount.Should().Be(0);
    }

    [Test]
    public void Items_states_and_closures_are_not_kept_after_the_wait([Values] bool stored)
    {
        var queue = new CondQueue<object>();

        var item = Weakly(() =>
        {
            var value = new object();
            _ = stored && queue.TryAdd(value);
            var take = queue.AwaitMatchingItemAsync(value, (item, state) => item == state && item == value);
            _ = stored || queue.TryAdd(value);
            return take.Now();
        });

        item.ShouldBeCollected();
        GC.KeepAlive(queue);
    }

    [Test]
    public void A_null_predicate_throws_from_the_call()
    {
        Throws<ArgumentNullException>(() => _queue.AwaitMatchingItemAsync(null));
        Throws<ArgumentNullException>(() => _queue.AwaitMatchingItemAsync(0, null));
        Throws<ArgumentNullException>(() => _queue.TryTake(null, out _));
    }

    private static bool Do(Action action)
    {
        action();
        return true;
    }
}
