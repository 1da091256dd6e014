namespace Coordination.Async.Tests;

/// <summary>Enough readers that a change leaves their waking to pool threads. Every rule holds as it does for a few.</summary>
[TestFixture("topic")]
[TestFixture("watched")]
public sealed class CrowdOfReadersTests(string source) : IDisposable
{
    private const int Size = 300;

    private readonly Topic<int> _topic = new();
    private readonly Watched<int> _watched = new(0);
    private readonly CancellationTokenSource _leave = new();

    private int WaiterCount => _topic.WaiterCount + _watched.WaiterCount;

    public void Dispose() => _leave.Dispose();

    [Test]
    public async Task Readers_stop_counting_as_waiters_before_any_pool_thread_has_run()
    {
        var steps = OpenAll().ConvertAll(reader => reader.MoveNextAsync().AsTask());
        WaiterCount.Should().Be(Size);

        await BusyPool.While(() =>
        {
            Send(1);
            WaiterCount.Should().Be(0);
        }).Soon();

        (await Task.WhenAll(steps).Soon()).Should().AllBeEquivalentTo(true);
    }

    [Test]
    public async Task Readers_that_leave_or_join_before_the_pool_has_run_cost_nobody_a_wake_up([Values] bool leave)
    {
        var readers = OpenAll();
        var steps = readers.ConvertAll(reader => reader.MoveNextAsync().AsTask());

        await BusyPool.While(() =>
        {
            Send(1);
            for (var i = 0; i < Size * 3 / 4; i++)
            {
                _ = leave ? readers[i].DisposeAsync().AsTask() : Open().MoveNextAsync().AsTask();
            }
        }).Soon();

        (await Task.WhenAll(steps[(Size * 3 / 4)..]).Soon()).Should().AllBeEquivalentTo(true);
    }

    [Test]
    public async Task A_value_that_was_set_before_the_token_fired_is_delivered_as_to_a_single_watcher()
    {
        var steps = OpenAll().ConvertAll(reader => reader.MoveNextAsync().AsTask());

        await BusyPool.While(() =>
        {
            Send(1);
            _leave.Cancel();
        }).Soon();

        await Task.WhenAll(steps).ContinueWith(_ => { }, TaskScheduler.Default).Soon();
        steps.Should().OnlyContain(step => step.IsCompletedSuccessfully == (source == "watched"));
    }

    [Test]
    public async Task Completion_ends_them_all()
    {
        var steps = OpenAll().ConvertAll(reader => reader.MoveNextAsync().AsTask());

        _topic.Complete();
        _watched.Complete();

        (await Task.WhenAll(steps).Soon()).Should().AllBeEquivalentTo(false);
    }

    [Test]
    public async Task Readers_that_block_hold_up_no_other_and_their_contexts_reach_none([Values(0, Size / 2, Size - 3)] int firstBlocker)
    {
        var (local, resumed) = (new AsyncLocal<int>(), 0);
        var seen = OpenAll().Select((reader, index) =>
        {
            var done = new TaskCompletionSource<int>(TaskCreationOptions.RunContinuationsAsynchronously);
            reader.MoveNextAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
            {
                (var before, local.Value) = (local.Value, 1);
                Interlocked.Increment(ref resumed);
                done.SetResult(index - firstBlocker is not (0 or 1) || SpinWait.SpinUntil(() => Volatile.Read(ref resumed) == Size, Deadline) ? before : -1);
            });
            return done.Task;
        }).ToList();

        Send(1);

        (await Task.WhenAll(seen).Soon()).Should().AllBeEquivalentTo(0);
    }

    [Test]
    [Category("Race")]
    public async Task Each_sees_the_changes_in_order_while_others_come_and_go([Values] bool inStep)
    {
        const int Last = 300;
        var reached = new int[Last + 1];
        var followers = OpenAll().ConvertAll(reader => Task.Run(async () =>
        {
            for (var seen = 0; seen < Last && await reader.MoveNextAsync(); Interlocked.Increment(ref reached[seen = reader.Current]))
            {
                reader.Current.Should().BeInRange(seen + 1, inStep || source == "topic" ? seen + 1 : Last);
            }
        }));

        for (var (value, random) = (1, new Random(1)); value <= Last; value++)
        {
            var guests = Enumerable.Range(0, random.Next(4) == 0 ? random.Next(Size * 2) : 0).Select(_ => Open()).ToList();
            guests.ForEach(guest => guest.MoveNextAsync().AsTask());
            Send(value);
            guests.ForEach(guest => guest.DisposeAsync().Now());
            Until(() => !inStep || Volatile.Read(ref reached[value]) == Size);
        }

        await Task.WhenAll(followers).Soon();
        reached[Last].Should().Be(Size);
    }

    private List<IAsyncEnumerator<int>> OpenAll() => [.. Enumerable.Range(0, Size).Select(_ => Open())];

    /// <summary>A reader whose next step waits for the next change.</summary>
    private IAsyncEnumerator<int> Open()
    {
        if (source == "topic")
        {
            return _topic.Subscribe().ReadAllAsync(_leave.Token).GetAsyncEnumerator();
        }

        var reader = _watched.WatchAsync(_leave.Token).GetAsyncEnumerator();
        reader.MoveNextAsync().Now();
        return reader;
    }

    private void Send(int value)
    {
        _topic.Publish(value);
        _watched.Set(value);
    }
}
