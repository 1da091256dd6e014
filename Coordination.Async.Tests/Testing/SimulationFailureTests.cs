using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>What fails a simulation, and what it then says.</summary>
public sealed class SimulationFailureTests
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

        message.Split("Who holds")[0].Split('\n').Where(line => line.StartsWith("  ", StringComparison.Ordinal)).Select(line => line.Split(',')[0].Trim())
            .Should().BeEquivalentTo("Trigger 'made outside'", "Broadcast", "AsyncLock 'a'", "CondQueue");
        message.Should().MatchRegex(@"AsyncLock 'a', at SimulationFailureTests\.TakeBoth in .*SimulationFailureTests\.cs:line \d+");
    }

    [Test]
    public void A_deadlock_says_where_each_lock_was_taken_and_only_inside_its_simulation()
    {
        var message = Failure(async sim =>
        {
            var (a, b) = (new AsyncLock(new() { Name = "first of two" }), new AsyncLock());
            await Task.WhenAll(sim.Spawn(() => TakeBoth(a, b)), sim.Spawn(() => TakeBoth(b, a)));
        }, seed: Enumerable.Range(0, 20).First(seed => Failure(Planted["lock order"], seed) != null)).Message;

        message.Should().Contain("Cycle: the holders of 2 locks wait for each other.")
            .And.MatchRegex(@"AsyncLock 'first of two' was taken at SimulationFailureTests\.TakeBoth in .*SimulationFailureTests\.cs:line \d+");
        (CoordinationDiagnostics.TrackHolders, CoordinationDiagnostics.DescribeHangs(TimeSpan.Zero).Contains("first of two", StringComparison.Ordinal)).Should().Be((false, false));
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
        Failure(_ => new Trigger(new() { Name = "never" }).Ready()).Message.Should().Contain("Trigger 'never', at SimulationFailureTests");
    }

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
