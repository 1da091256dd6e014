namespace Coordination.Async.Tests;

[Category("Race")]
public sealed class SelectorRaceTests
{
    [Test]
    public async Task Selectors_takers_and_cancellations_deliver_a_million_items_exactly_once()
    {
        const int Items = 1_000_000;
        var (left, right, keyed) = (new CondQueue<int>(new() { Capacity = 8 }), new CondQueue<int>(new() { Capacity = 0 }), new KeyedQueue<int, int>(options: new() { Capacity = 8, Name = "keyed" }));
        var (mutex, clock) = (new AsyncLock(), new FakeTimeProvider());
        var (deliveries, holders, overlaps, locksWon, givenUp) = (new int[Items], 0, 0, 0, 0);
        var cancellation = new CancellationTokenSource();
        var blocker = mutex.Hold();
        Selector<int>[] selectors =
        [
            NewSelector().OnItem(left, Deliver).OnItem(right, Deliver).OnItem(keyed, 0, Deliver).OnLock(mutex, Hold),
            NewSelector().OnLock(mutex, Hold).OnItem(keyed, 0, Deliver).OnItem(right, Deliver).OnItem(left, Deliver),
            NewSelector().OnItem(left, item => item % 2 == 0, Deliver).OnItem(left, Deliver).OnItem(right, Deliver).Prioritized(),
        ];
        var done = new Trigger();
        Task[] consumers =
        [
            .. selectors.Select(selector => Consume(async token => (await selector.TryWaitAsync(Minute, token)).HasValue)),
            Consume(async token => Deliver(await left.TakeAsync(token)) >= 0),
            Consume(async token => Deliver(await keyed.TakeAsync(0, token)) >= 0),
        ];

        await Task.WhenAll(Enumerable.Range(0, 2).Select(producer => Task.Run(async () =>
        {
            var random = new Random(producer);
            for (var item = producer; item < Items; item += 2)
            {
                await (random.Next(3) switch { 0 => left.AddAsync(item), 1 => right.AddAsync(item), _ => keyed.AddAsync(0, item) });
                switch (random.Next(400))
                {
                    case 0:
                        Interlocked.Exchange(ref cancellation, new CancellationTokenSource()).Cancel();
                        break;
                    case 1:
                        clock.Advance(Minute);
                        break;
                    case < 12 when producer == 0:
                        // A pool thread runs its newest work first, so a lone one reaches the other selectors only when this yields.
                        await Task.Yield();
                        blocker.Dispose();
                        blocker = await mutex.LockAsync();
                        break;
                }
            }
        }))).WaitAsync(4 * Deadline);

        // Whatever the schedule was, a lock case wins at least once.
        Until(() => mutex.WaiterCount == 2 && left.Count + keyed.Count == 0);
        blocker.Dispose();
        blocker = await mutex.LockAsync().Soon();
        left.Complete();
        right.Complete();
        keyed.Complete();
        Until(() => left.Count + keyed.Count == 0);
        done.Set();
        cancellation.Cancel();
        await Task.WhenAll(consumers).Soon();
        blocker.Dispose();

        Array.FindIndex(deliveries, count => count != 1).Should().Be(-1);
        (left.WaiterCount, right.WaiterCount, keyed.WaiterCount, mutex.WaiterCount, mutex.IsFree(), overlaps).Should().Be((0, 0, 0, 0, true, 0));
        new[] { locksWon, givenUp }.Should().OnlyContain(count => count > 0);

        Selector<int> NewSelector() => new(new() { TimeProvider = clock });

        int Deliver(int item) => Interlocked.Increment(ref deliveries[item]);

        int Hold(LockHandle held)
        {
            Interlocked.Add(ref overlaps, Interlocked.Increment(ref holders) - 1);
            locksWon++;
            Interlocked.Decrement(ref holders);
            held.Dispose();
            return 0;
        }

        Task Consume(Func<CancellationToken, Task<bool>> once) => Task.Run(async () =>
        {
            while (!done.IsSet)
            {
                try
                {
                    Interlocked.Add(ref givenUp, await once(Volatile.Read(ref cancellation).Token) ? 0 : 1);
                }
                catch (OperationCanceledException)
                {
                    Interlocked.Increment(ref givenUp);
                }
                catch (SourceCompletedException)
                {
                    return;
                }
            }
        });
    }

    [Test]
    public async Task Two_selectors_over_the_same_locks_in_opposite_orders_both_keep_winning()
    {
        const int Rounds = 20_000;
        AsyncLock[] locks = [new(), new()];
        var wins = new int[2];

        await Task.WhenAll(Enumerable.Range(0, 3).Select(index => Task.Run(async () =>
        {
            var (first, second) = (index % 2, 1 - (index % 2));
            var selector = new Selector<(int, LockHandle)>().OnLock(locks[first], held => (first, held)).OnLock(locks[second], held => (second, held)).Prioritized();
            for (var round = 0; round < Rounds; round++)
            {
                var (won, held) = await selector.WaitAsync();
                var before = wins[won];
                await Task.Yield();
                wins[won] = before + 1;
                held.Dispose();
            }
        }))).Soon();

        wins.Sum().Should().Be(3 * Rounds);
        locks.Should().OnlyContain(mutex => mutex.IsFree());
    }

    [Test]
    public void A_silent_queue_gathers_nothing_beside_a_busy_one()
    {
        const int Rounds = 100_000;
        var (busy, silent) = (new CondQueue<int>(), new CondQueue<int>());
        var selector = new Selector<int>().OnItem(silent, item => -1).OnItem(busy, item => item);
        var before = GC.GetTotalMemory(forceFullCollection: true);

        var right = Enumerable.Range(0, Rounds).Count(round =>
        {
            var wait = selector.WaitAsync();
            busy.Add(round);
            return wait.Result == round;
        });
        silent.Add(1);

        (right, silent.Count, silent.WaiterCount).Should().Be((Rounds, 1, 0));
        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Rounds * 24);
    }

    [Test]
    public void An_early_consumer_that_races_an_item_gets_it_or_leaves_it()
    {
        using var racers = new Racers();
        var (queue, silent) = (new CondQueue<int>(), new CondQueue<int>());
        var selector = new Selector<int>().OnItem(queue, item => item).OnItem(silent, item => item);
        for (var round = 0; round < 2_000; round++)
        {
            var (wait, got) = (selector.WaitAsync(), 0);

            racers.Run(() => queue.Add(1), () =>
            {
                try
                {
                    got = wait.GetAwaiter().GetResult();
                }
                catch (InvalidOperationException)
                {
                    // Too early.
                }
            });

            (got + queue.Clear(), silent.WaiterCount).Should().Be((1, 0));
        }
    }
}
