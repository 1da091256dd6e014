using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>The order in which a simulation runs work, and its virtual clock.</summary>
public sealed class SimulationScheduleTests
{
    [Test]
    public void The_seed_alone_decides_order_and_jitter_also_in_parallel_runs()
    {
        var alone = Enumerable.Range(0, 4).Select(Trace).ToArray();
        var together = new string[16];

        Parallel.For(0, together.Length, i => together[i] = Trace(i % 4));

        together.Should().Equal(Enumerable.Repeat(alone, 4).SelectMany(traces => traces));
        alone.Should().OnlyHaveUniqueItems();

        static string Trace(int seed)
        {
            var trace = new List<string>();
            Simulation.Run(
                async sim =>
                {
                    await using var keyed = new Keyed<int, int>(key => key, Fail, new() { Retry = _ => Backoff.Exponential(Minute, 10 * Minute) });
                    keyed.SyncKeys(Enumerable.Range(0, 5));
                    keyed.Start();
                    await sim.DelayAsync(30 * Minute);

                    Task Fail(int key, int value, CancellationToken token)
                    {
                        trace.Add($"{key}@{sim.Clock.GetUtcNow():O}");
                        throw new PlantedException();
                    }
                },
                seed);
            return string.Join(' ', trace);
        }
    }

    [Test]
    public void A_day_of_retries_passes_on_the_virtual_clock() => Simulation.Run(async sim =>
    {
        var (start, tries) = (sim.Clock.GetUtcNow(), 0);
        await using var keyed = new Keyed<int, int>(key => key, (_, _, _) => Task.FromException(new InvalidOperationException($"{++tries}")), new() { Retry = _ => Backoff.Constant(TimeSpan.FromSeconds(10)) });
        keyed.SetKey(1);
        keyed.Start();

        await sim.DelayAsync(TimeSpan.FromDays(1) - Tick);

        (start, sim.Clock.GetUtcNow() - start, tries).Should().Be((new DateTimeOffset(2000, 1, 1, 0, 0, 0, TimeSpan.Zero), TimeSpan.FromDays(1) - Tick, 8_640));
    });

    [Test]
    public void The_clock_serves_the_runtimes_timers() => Simulation.Explore(
        async sim =>
        {
            using var deadline = new CancellationTokenSource(10 * Minute, sim.Clock);
            using var ticker = new PeriodicTimer(Minute, sim.Clock);
            await ticker.WaitForNextTickAsync();
            await ticker.WaitForNextTickAsync();
            await Task.Delay(Minute, sim.Clock);
            sim.Clock.GetElapsedTime(0).Should().Be(3 * Minute);

            var (ours, theirs) = (sim.DelayAsync(TimeSpan.MaxValue, deadline.Token), Task.Delay(60 * Minute, sim.Clock, deadline.Token));

            (await ours.Awaiting(it => it).Should().ThrowAsync<OperationCanceledException>()).Which.CancellationToken.Should().Be(deadline.Token);
            await theirs.Awaiting(it => it).Should().ThrowAsync<OperationCanceledException>();
            sim.Clock.GetElapsedTime(0).Should().Be(10 * Minute);
        },
        runs: 20);

    [Test]
    public void Timers_that_fall_due_together_fire_in_either_order()
    {
        var winners = new HashSet<bool>();

        Simulation.Explore(
            async sim =>
            {
                var first = sim.DelayAsync(Minute);
                winners.Add(await Task.WhenAny(first, sim.DelayAsync(Minute)) == first);
            },
            runs: 20);

        winners.Should().HaveCount(2);
    }

    [Test]
    public void A_primitive_that_outlives_its_run_says_so_at_its_next_timeout()
    {
        Trigger shared = null;
        Func<Simulation, Task> scenario = async _ => await (shared ??= new Trigger()).TryWaitAsync(Minute);

        Throws<SimulationException>(() => Simulation.Explore(scenario)).Message.Should().ContainAll("seed 1", "simulation that has ended");
    }

    [Test]
    public void A_timer_that_is_finalized_does_not_fail_the_run() => Simulation.Run(sim =>
    {
        Weakly(() => new PeriodicTimer(Minute, sim.Clock));
        GC.Collect();
        GC.WaitForPendingFinalizers();
        return sim.DelayAsync(Minute);
    });

    [Test]
    public void Idle_comes_when_all_that_can_run_has_and_before_time_passes() => Simulation.Explore(
        async sim =>
        {
            var steps = 0;
            _ = sim.Spawn(async () =>
            {
                for (; steps < 5; steps++)
                {
                    await sim.DelayAsync(steps < 3 ? TimeSpan.Zero : Tick);
                }
            });

            await sim.IdleAsync();

            (steps, sim.Clock.GetTimestamp()).Should().Be((3, 0));
        },
        runs: 20);
}
