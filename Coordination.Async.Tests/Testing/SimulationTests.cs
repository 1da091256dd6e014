using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Order, time and failures.</summary>
public sealed class SimulationTests
{
    private static readonly Dictionary<string, Func<Simulation, Task>> Planted = new()
    {
        ["lost update"] = async sim =>
        {
            var balance = 0;
            await Task.WhenAll(sim.Spawn(Deposit), sim.Spawn(Deposit));
            balance.Should().Be(2);

            async Task Deposit()
            {
                var seen = balance;
                await Task.Yield();
                balance = seen + 1;
            }
        },
        ["lock order"] = async sim =>
        {
            var (a, b) = (new AsyncLock(new() { Name = "a" }), new AsyncLock(new() { Name = "b" }));
            await Task.WhenAll(sim.Spawn(() => TakeBoth(a, b)), sim.Spawn(() => TakeBoth(b, a)));
        },
        ["missed signal"] = async sim =>
        {
            var ready = new Trigger();
            await Task.WhenAll(sim.Spawn(async () => await ready.WaitAsync()), sim.Spawn(() => Task.FromResult(Signal())));

            bool Signal()
            {
                ready.Signal();
                return true;
            }
        },
    };

    [TestCase("lost update", typeof(SimulationException))]
    [TestCase("lock order", typeof(DeadlockException))]
    [TestCase("missed signal", typeof(DeadlockException))]
    public void Explore_finds_a_planted_race_and_its_seed_replays(string race, Type failure)
    {
        var found = Throws<SimulationException>(() => Simulation.Explore(Planted[race]));

        found.Should().BeOfType(failure);
        found.Message.Should().Contain($"Simulation.Run(scenario, seed: {found.Seed});");
        for (var replay = 0; replay < 3; replay++)
        {
            Throws<SimulationException>(() => Simulation.Run(Planted[race], found.Seed)).Message.Should().Be(found.Message);
        }

        Enumerable.Range(0, 20).Should().Contain(seed => Failure(Planted[race], seed) == null, "it is a race, so some orders pass");
    }

    [Test]
    public void A_deadlock_names_each_pending_wait_and_the_line_that_began_it()
    {
        var outside = new Trigger(new() { Name = "made outside" });

        var message = Failure(async sim =>
        {
            var (mutex, queue) = (new AsyncLock(new() { Name = "a" }), new CondQueue<int>());
            await queue.TryTakeAsync(Minute);
            _ = (outside.WaitAsync(), new Broadcast().WaitAsync(_ => false));
            await Task.WhenAll(sim.Spawn(() => TakeBoth(mutex, mutex)), sim.Spawn(async () => await queue.ReadAllAsync().ToListAsync()));
        }).Should().BeOfType<DeadlockException>().Which.Message;

        message.Split('\n').Where(line => line.StartsWith("  ", StringComparison.Ordinal)).Select(line => line.Split(',')[0].Trim())
            .Should().BeEquivalentTo("Trigger 'made outside'", "Broadcast", "AsyncLock 'a'", "CondQueue");
        message.Should().MatchRegex(@"AsyncLock 'a', at SimulationTests\.TakeBoth in .*SimulationTests\.cs:line \d+");
    }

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
    public void The_awaiters_of_Ready_resume_in_either_order_and_show_in_a_deadlock()
    {
        var firsts = new HashSet<int>();
        Simulation.Explore(
            async sim =>
            {
                var (trigger, order) = (new Trigger(), new List<int>());
                var both = Task.WhenAll(Enumerable.Range(0, 2).Select(async index =>
                {
                    await trigger.Ready();
                    order.Add(index);
                }));
                trigger.Set();
                await both;
                firsts.Add(order[0]);
            },
            runs: 20);

        firsts.Should().HaveCount(2);
        Failure(_ => new Trigger(new() { Name = "never" }).Ready()).Message.Should().Contain("Trigger 'never', at SimulationTests");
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

    [Test]
    public void An_exception_fails_the_run_though_nobody_awaits_it([Values("scenario", "spawn", "async void", "timer", "unasked cancellation")] string source)
    {
        Exception error = source == "unasked cancellation" ? new OperationCanceledException() : new PlantedException();

        Failure(async sim =>
        {
            Action asyncVoid = async () => await Later();
            _ = source switch { "spawn" or "unasked cancellation" => sim.Spawn(Later), "timer" => sim.Clock.CreateTimer(_ => throw error, null, Tick, Tick), _ => (object)null };
            (source == "async void" ? asyncVoid : null)?.Invoke();
            await (source == "scenario" ? Later() : source == "timer" ? sim.DelayAsync(2 * Minute) : Task.CompletedTask);

            async Task Later()
            {
                await sim.DelayAsync(Minute);
                throw error;
            }
        }).InnerException.Should().BeSameAs(error);
    }

    [Test]
    public void Spawned_work_must_end_and_may_do_so_by_a_requested_cancellation([Values] bool isCancelled)
    {
        var failure = Failure(async sim =>
        {
            using var stop = new CancellationTokenSource();
            _ = sim.Spawn(async () => await new Trigger().WaitAsync(stop.Token));
            await sim.IdleAsync();
            (isCancelled ? stop : null)?.Cancel();
        });

        (failure?.Message.Contains("work that it spawned has not", StringComparison.Ordinal)).Should().Be(isCancelled ? null : true);
    }

    [Test]
    public void A_scenario_that_never_ends_hits_the_step_limit([Values] bool isTimed) => Failure(async sim =>
    {
        while (true)
        {
            await sim.DelayAsync(isTimed ? Minute : TimeSpan.Zero);
        }
    }).Message.Should().Contain("step limit of 1,000,000");

    [Test]
    public void A_scenario_that_blocks_its_thread_fails_and_does_not_hang()
    {
        var release = new TaskCompletionSource();

        Failure(_ => Task.FromResult(release.Task.Wait(2 * Deadline))).Message.Should().Contain("look for Wait, Result");

        release.SetResult();
    }

    [Test]
    public void Bad_calls_throw_at_once()
    {
        Simulation ended = null;
        Simulation.Run(sim =>
        {
            Throws<ArgumentOutOfRangeException>(() => sim.DelayAsync(-Minute)).ParamName.Should().Be("delay");
            Throws<InvalidOperationException>(() => Simulation.Run(_ => Task.CompletedTask));
            return Task.FromResult(ended = sim);
        });

        Throws<InvalidOperationException>(() => ended.Spawn(() => Task.CompletedTask));
        Throws<ArgumentOutOfRangeException>(() => Simulation.Explore(_ => Task.CompletedTask, runs: 0)).ParamName.Should().Be("runs");
        Throws<ArgumentNullException>(() => Simulation.Run(null));
        Failure(_ => null).Message.Should().Contain("returned null");
    }

    internal static SimulationException Failure(Func<Simulation, Task> scenario, int seed = 0)
    {
        try
        {
            Simulation.Run(scenario, seed);
            return null;
        }
        catch (SimulationException failure)
        {
            return failure;
        }
    }

    private static async Task TakeBoth(AsyncLock first, AsyncLock second)
    {
        using var outer = await first.LockAsync();
        await Task.Yield();
        using var inner = await second.LockAsync();
    }
}
