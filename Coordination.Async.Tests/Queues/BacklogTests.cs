namespace Coordination.Async.Tests;

/// <summary>Queues that are full, or far behind.</summary>
[Category("Race")]
[NonParallelizable]
public sealed class BacklogTests
{
    [Test]
    public async Task A_pool_of_items_in_a_bounded_queue_loses_none_to_cancelled_takers([Values] bool byStream)
    {
        var queue = new CondQueue<int>(new() { Capacity = 2 });
        using var racers = new Racers();
        for (var round = 0; round < 1_000; round++)
        {
            using var giveUp = new CancellationTokenSource();
            await using var reader = queue.ReadAllAsync(giveUp.Token).GetAsyncEnumerator();
            var taking = TakeAsync();

            racers.Run(giveUp.Cancel, () => queue.Add(round));

            var taken = await taking.Soon();
            (queue.TryTake(out var left) ? [.. taken, left] : taken).Should().Equal(round);
            queue.WaiterCount.Should().Be(0);

            async Task<int[]> TakeAsync()
            {
                try
                {
                    return !byStream ? [await queue.TakeAsync(giveUp.Token)] : await reader.MoveNextAsync() ? [reader.Current] : [];
                }
                catch (OperationCanceledException)
                {
                    return [];
                }
            }
        }
    }

    [Test]
    public async Task A_cancelled_stream_leaves_its_backlog_in_the_queue()
    {
        var queue = new CondQueue<int>();
        using var giveUp = new CancellationTokenSource();
        Enumerable.Range(0, 100).ToList().ForEach(queue.Add);
        await using var reader = queue.ReadAllAsync(giveUp.Token).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        reader.MoveNextAsync().Now().Should().BeTrue();

        giveUp.Cancel();

        await Throws<OperationCanceledException>(reader.MoveNextAsync().AsTask());
        queue.Count.Should().Be(98);
    }

    [Test]
    public void The_room_for_a_backlog_is_given_back_once_it_has_been_taken([Values] bool byClearing)
    {
        const int Items = 2_000_000;
        var queue = new CondQueue<long>();
        var before = GC.GetTotalMemory(forceFullCollection: true);
        for (var item = 0; item < Items; item++)
        {
            queue.Add(item);
        }

        while (byClearing ? queue.Clear() > 0 : queue.TryTake(out _))
        {
        }

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Items * sizeof(long) / 4);
        GC.KeepAlive(queue);
    }
}
