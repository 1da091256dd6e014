using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Primitives that start work or timers of their own keep it inside a simulation, in every order.</summary>
public sealed class SimulatedPrimitiveTests
{
    [Test]
    public void A_topic_accounts_for_every_event([Values(LagPolicy.Skip, LagPolicy.Wait)] LagPolicy policy) => Explore(async sim =>
    {
        var topic = new Topic<int>(new() { Capacity = 2, WhenLagging = policy });
        var (subscription, stuck) = (topic.Subscribe(), topic.Subscribe());
        var reader = subscription.ReadAllAsync().Collect();
        _ = sim.Spawn(async () =>
        {
            await sim.DelayAsync(Minute);
            stuck.Dispose();
        });

        await Task.WhenAll(Enumerable.Range(0, 6).Select(item => sim.Spawn(() => topic.PublishAsync(item, 2 * Minute).AsTask())));
        topic.Complete();

        (await reader).Should().OnlyHaveUniqueItems().And.HaveCount(6 - (policy == LagPolicy.Wait ? 0 : (int)subscription.Missed));
    });

    [Test]
    public void Batches_linger_on_the_virtual_clock_and_what_is_not_taken_is_dropped([Values] FullPolicy policy) => Explore(async sim =>
    {
        var (seen, start) = (new List<int>(), sim.Clock.GetUtcNow());
        var queue = new CondQueue<int>(new() { Capacity = 2, WhenFull = policy, OnDropped = seen.Add });
        var lingering = queue.TakeBatchAsync(2, Minute);
        queue.Add(0);
        seen.AddRange(await lingering);
        (sim.Clock.GetUtcNow() - start).Should().Be(Minute);
        var readers = Task.WhenAll(queue.ReadBatchesAsync(3, Minute).Collect(), queue.ReadBatchesAsync(2, TimeSpan.Zero).Collect());

        await Task.WhenAll(Enumerable.Range(1, 9).Select(item => sim.Spawn(() => queue.AddAsync(item).AsTask())));
        queue.Complete();

        (await readers).SelectMany(batches => batches).SelectMany(batch => batch).Concat(seen).Order().Should().Equal(Enumerable.Range(0, 10));
    });

    [Test]
    public void Sets_of_keys_in_opposite_orders_do_not_deadlock() => Explore(async sim =>
    {
        var (locks, start) = (new KeyedLock<int>(), sim.Clock.GetUtcNow());

        await Task.WhenAll(new int[][] { [1, 2], [2, 1], [3, 2, 1], [2, 3] }.Select(keys => sim.Spawn(async () =>
        {
            using var held = await locks.LockAllAsync(keys, 10 * Minute);
            await sim.DelayAsync(Minute);
        })));

        (sim.Clock.GetUtcNow() - start, locks.KeyCount).Should().Be((4 * Minute, 0));
    });

    [Test]
    public void A_flight_that_its_callers_abandon_is_followed_by_one_more() => Explore(async sim =>
    {
        var (flights, runs) = (new SingleFlight<int, int>(), 0);

        (await flights.TryRunAsync(1, WorkAsync, Minute)).HasValue.Should().BeFalse();

        (await Task.WhenAll(flights.RunAsync(1, WorkAsync).AsTask(), flights.RunAsync(1, WorkAsync).AsTask())).Should().Equal(2, 2);

        async Task<int> WorkAsync(int key, CancellationToken stop)
        {
            runs++;
            await sim.DelayAsync(2 * Minute, stop);
            return runs;
        }
    });

    [Test]
    public void A_lazy_value_expires_on_the_virtual_clock([Values] bool flow) => Explore(async sim =>
    {
        var creations = 0;
        var lazy = new AsyncLazy<int>(_ => Task.FromResult(++creations), new LazyOptions<int> { Lifetime = _ => Minute, FlowContext = flow });
        await lazy.GetValueAsync();
        await sim.DelayAsync(Minute);

        await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => sim.Spawn(async () => (await lazy.GetValueAsync()).Should().Be(2))));
    });

    [Test]
    public void A_group_keeps_its_limit_and_no_child_outlives_it([Values("end", "fail", "cancel", "token")] string how) => Explore(async sim =>
    {
        using var cancellation = new CancellationTokenSource();
        var (running, most) = (0, 0);
        var run = TaskGroup.RunAsync(
            async group =>
            {
                var children = Enumerable.Range(0, 5).Select(_ => group.Start(ChildAsync)).ToArray();
                await sim.DelayAsync(Minute, group.CancellationToken);
                (how switch { "fail" => () => throw new PlantedException(), "cancel" => group.Cancel, "token" => cancellation.Cancel, _ => (Action)(() => { }) })();
                await Task.WhenAll(children);
            },
            maxConcurrency: 2,
            cancellation.Token);

        await Task.WhenAny(run);

        (running, most, run.Exception?.InnerExceptions.Count, run.IsCanceled).Should().Be((0, 2, how == "fail" ? 1 : null, how == "token"));

        async Task<int> ChildAsync(CancellationToken stop)
        {
            most = Math.Max(most, ++running);
            try
            {
                await sim.DelayAsync(Minute, stop);
                return 0;
            }
            finally
            {
                await Task.Yield();
                running--;
            }
        }
    });

    private static void Explore(Func<Simulation, Task> scenario) => Simulation.Explore(
        async sim =>
        {
            var thread = Environment.CurrentManagedThreadId;
            await scenario(sim);
            await sim.IdleAsync();
            Environment.CurrentManagedThreadId.Should().Be(thread);
        },
        runs: 50);
}
