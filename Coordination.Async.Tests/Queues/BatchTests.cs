namespace Coordination.Async.Tests;

/// <summary>When a batch is served, and what it holds.</summary>
public sealed class BatchTests
{
    private readonly FakeTimeProvider _clock = new();
    private readonly CondQueue<int> _queue;

    public BatchTests() => _queue = new(new() { TimeProvider = _clock });

    [TestCase(0, 0, "maxCount")]
    [TestCase(-1, 0, "maxCount")]
    [TestCase(1, -1, "linger")]
    public void Bad_arguments_throw_from_the_call(int maxCount, long linger, string name)
    {
        Throws<ArgumentOutOfRangeException>(() => _queue.TakeBatchAsync(maxCount, new TimeSpan(linger)).AsTask()).ParamName.Should().Be(name);
        Throws<ArgumentOutOfRangeException>(() => _queue.ReadBatchesAsync(maxCount, new TimeSpan(linger))).ParamName.Should().Be(name);
    }

    [Test]
    public void The_linger_runs_from_the_first_item_and_later_ones_do_not_extend_it()
    {
        var batch = _queue.TakeBatchAsync(int.MaxValue, Minute);
        _clock.Advance(10 * Minute);
        _queue.Add(1);
        _clock.Advance(Minute - Tick);
        _queue.Add(2);
        (batch.IsCompleted, _queue.Count).Should().Be((false, 2));

        _clock.Advance(Tick);

        batch.Now().Should().Equal(1, 2);
    }

    [Test]
    public void A_linger_of_zero_takes_what_is_there_or_else_the_first_item()
    {
        Array.ForEach([1, 2, 3], _queue.Add);
        _queue.TakeBatchAsync(2, TimeSpan.Zero).Now().Should().Equal(1, 2);
        _queue.TryTakeBatchAsync(2, TimeSpan.Zero, TimeSpan.Zero).Now().Value.Should().Equal(3);

        var batch = _queue.TakeBatchAsync(2, TimeSpan.Zero);
        _queue.Add(4);

        batch.Now().Should().Equal(4);
    }

    [Test]
    public void The_longest_linger_never_ends()
    {
        _queue.Add(1);
        var batch = _queue.TakeBatchAsync(2, TimeSpan.MaxValue);

        _clock.Advance(TimeSpan.FromDays(36_500));
        _queue.Add(2);

        batch.Now().Should().Equal(1, 2);
    }

    [Test]
    public void A_wait_that_times_out_while_it_lingers_takes_nothing_and_its_linger_ends_no_other()
    {
        _queue.Add(1);
        var hasty = _queue.TryTakeBatchAsync(5, 2 * Minute, Minute);
        _clock.Advance(Minute);
        hasty.Now().HasValue.Should().BeFalse();
        var next = _queue.TakeBatchAsync(5, 2 * Minute);

        _clock.Advance(Minute);
        next.IsCompleted.Should().BeFalse();
        _clock.Advance(Minute);

        next.Now().Should().Equal(1);
    }

    [Test]
    public void The_linger_starts_again_when_another_batch_takes_the_items()
    {
        var (first, second) = (_queue.TakeBatchAsync(2, 2 * Minute), _queue.TakeBatchAsync(2, 2 * Minute));
        _queue.Add(1);
        _clock.Advance(Minute);
        Array.ForEach([2, 3], _queue.Add);
        first.Now().Should().Equal(1, 2);

        _clock.Advance((2 * Minute) - Tick);
        second.IsCompleted.Should().BeFalse();
        _clock.Advance(Tick);

        second.Now().Should().Equal(3);
    }

    [Test]
    public void The_linger_starts_again_when_nothing_is_left_at_its_end()
    {
        var batch = _queue.TakeBatchAsync(2, Minute);
        _queue.Add(1);
        _queue.TakeAsync().Now().Should().Be(1);
        _clock.Advance(Minute);
        _queue.Add(2);

        _clock.Advance(Minute - Tick);
        batch.IsCompleted.Should().BeFalse();
        _clock.Advance(Tick);

        batch.Now().Should().Equal(2);
    }

    [Test]
    public void A_later_batch_that_can_be_served_does_not_wait_for_an_older_one_that_cannot()
    {
        var (large, small, brief) = (_queue.TakeBatchAsync(9, 9 * Minute), _queue.TakeBatchAsync(2, 9 * Minute), _queue.TakeBatchAsync(9, Minute));

        Array.ForEach([1, 2, 3], _queue.Add);
        _clock.Advance(Minute);

        small.Now().Should().Equal(1, 2);
        brief.Now().Should().Equal(3);
        large.IsCompleted.Should().BeFalse();
    }

    [Test]
    public void An_item_that_fills_a_batch_goes_to_the_older_of_that_batch_and_a_take([Values] bool batchIsOlder)
    {
        var take = batchIsOlder ? default : _queue.TakeAsync();
        var batch = _queue.TakeBatchAsync(1, Minute);
        take = batchIsOlder ? _queue.TakeAsync() : take;

        Array.ForEach([1, 2], _queue.Add);

        (batch.Now().Single(), take.Now()).Should().Be(batchIsOlder ? (1, 2) : (2, 1));
    }

    [Test]
    public void An_expired_item_is_in_no_batch()
    {
        var dropped = new List<int>();
        var queue = new CondQueue<int>(new() { TimeProvider = _clock, ItemLifetime = 2 * Minute, OnDropped = dropped.Add });
        var batch = queue.TakeBatchAsync(5, 3 * Minute);
        queue.Add(1);
        _clock.Advance(1.5 * Minute);
        queue.Add(2);

        _clock.Advance(1.5 * Minute);

        batch.Now().Should().Equal(2);
        dropped.Should().Equal(1);
    }

    [Test]
    public void At_a_capacity_of_zero_a_batch_meets_an_add([Values] bool addFirst)
    {
        var queue = new CondQueue<int>(new() { Capacity = 0, TimeProvider = _clock });
        var add = addFirst ? queue.AddAsync(1) : default;
        var batch = queue.TakeBatchAsync(5, Minute);
        add = addFirst ? add : queue.AddAsync(1);

        add.Now();
        batch.Now().Should().Equal(1);
    }

    [Test]
    public void Complete_serves_the_oldest_lingering_batch_and_fails_the_rest()
    {
        var (first, second, error) = (_queue.TakeBatchAsync(5, Minute), _queue.TakeBatchAsync(5, Minute), new PlantedException());
        _queue.Add(1);

        _queue.Complete(error);

        first.Now().Should().Equal(1);
        Throws<SourceCompletedException>(() => second.Now()).InnerException.Should().BeSameAs(error);
    }

    [Test]
    public async Task The_loop_gets_everything_before_it_ends([Values] bool failed)
    {
        var batches = new List<int[]>();
        var loop = _queue.ReadBatchesAsync(2, Minute).Collect(batches);

        Array.ForEach([1, 2, 3, 4, 5], _queue.Add);
        _queue.Complete(failed ? new PlantedException() : null);

        await (failed ? Throws<PlantedException>(loop) : (Task)loop.Soon());
        batches.Select(batch => string.Concat(batch)).Should().Equal("12", "34", "5");
    }

    [Test]
    public async Task A_loop_that_is_cancelled_or_disposed_leaves_its_items([Values] bool cancel)
    {
        using var cancellation = new CancellationTokenSource();
        var batches = _queue.ReadBatchesAsync(2, Minute, cancellation.Token).GetAsyncEnumerator();
        var step = batches.MoveNextAsync().AsTask();
        _queue.Add(1);

        await (cancel ? cancellation.CancelAsync() : batches.DisposeAsync().AsTask()).Soon();
        await Task.WhenAny(step).Soon();
        _clock.Advance(Minute);

        (cancel ? step.IsCanceled : !step.Result).Should().BeTrue();
        _queue.Drain().Should().Equal(1);
    }

    [Test]
    public void Neither_a_served_batch_nor_its_queue_is_kept_by_the_linger()
    {
        var queue = new CondQueue<object>(new() { TimeProvider = _clock });
        Weakly(() => Serve(queue)[0]).ShouldBeCollected();
        GC.KeepAlive(queue);
        Weakly(() =>
        {
            var brief = new CondQueue<object>(new() { TimeProvider = _clock });
            Serve(brief);
            return brief;
        }).ShouldBeCollected();

        static object[] Serve(CondQueue<object> queue)
        {
            var batch = queue.TakeBatchAsync(2, Minute);
            Array.ForEach([new object(), new object()], queue.Add);
            return batch.Now();
        }
    }

    [Test]
    [Category("Race")]
    public async Task An_add_the_linger_and_the_token_at_once_lose_no_item()
    {
        using var racers = new Racers(3);
        for (var round = 0; round < 400; round++)
        {
            using var cancellation = new CancellationTokenSource();
            _queue.Add(1);
            var batch = _queue.TakeBatchAsync(2, Minute, cancellation.Token).AsTask();

            racers.Run(() => _queue.Add(2), cancellation.Cancel, () => _clock.Advance(Minute));

            await Task.WhenAny(batch).Soon();
            (batch.IsCanceled ? [] : batch.Result).Concat(_queue.Drain()).Should().Equal(1, 2);
        }
    }
}
