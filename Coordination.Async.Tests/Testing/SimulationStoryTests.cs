using System.Runtime.CompilerServices;
using Coordination.Async.Testing;
using NUnit.Framework.Internal;
using static Coordination.Async.Tests.SimulationFailureTests;

namespace Coordination.Async.Tests;

/// <summary>How deep a simulation looks, and the story that a failure tells.</summary>
public sealed class SimulationStoryTests
{
    [Test]
    public void A_task_that_must_fall_far_behind_is_found_and_takes_few_switches([Values(12, 20, 100)] int awaits)
    {
        var failure = Throws<SimulationException>(() => Simulation.Explore(sim =>
        {
            var ahead = 0;
            return Task.WhenAll(sim.Spawn(RunAheadAsync), sim.Spawn(FallBehindAsync), sim.Spawn(() => YieldAsync(10)));

            async Task RunAheadAsync()
            {
                for (; ahead < awaits + 3; ahead++)
                {
                    await Task.Yield();
                }
            }

            async Task FallBehindAsync()
            {
                var seen = ahead;
                await Task.Yield();
                (ahead - seen).Should().BeLessThan(awaits);
            }
        }));

        failure.Message.Should().MatchRegex("[12] switch(es are| is) enough");
    }

    [Test]
    public void Tasks_that_spin_until_it_is_their_turn_stay_far_from_the_step_limit() => Simulation.Explore(
        sim =>
        {
            var turn = 0;
            return Task.WhenAll(Enumerable.Range(0, 2).Select(own => sim.Spawn(async () =>
            {
                while (turn < 20_000)
                {
                    turn += turn % 2 == own ? 1 : 0;
                    await Task.Yield();
                }
            })));
        },
        runs: 8);

    [Test]
    public void The_last_steps_have_their_time_their_task_and_the_await_that_they_resume()
    {
        var lines = new List<int>();

        var message = Failure(async sim =>
        {
            var (items, reply) = (new CondQueue<int>(), new TaskCompletionSource<int>());
            var server = sim.Spawn(async () =>
            {
                await foreach (var item in Here(items.ReadAllAsync()))
                {
                    await Here(sim.DelayAsync(Minute));
                    reply.SetResult(await Here(items.TryTakeAsync(Minute)) is { HasValue: false } ? item : 0);
                    throw new PlantedException();
                }
            });
            await sim.IdleAsync();
            items.Add(1);
            await server;
        }).Message;

        message.Should().Contain("That was at 00:02:00 of virtual time");
        message.Split('\n').Where(line => line.StartsWith("- ", StringComparison.Ordinal)).TakeLast(3).Select(line => $"{line[..17]} {line.Split(' ')[^1]}")
            .Should().Equal($"- 00:00:00 task 1 {lines[0]}", $"- 00:01:00 task 1 {lines[1]}", $"- 00:02:00 task 1 {lines[2]}");

        T Here<T>(T awaited, [CallerLineNumber] int line = 0)
        {
            lines.Add(line);
            return awaited;
        }
    }

    [Test]
    public void A_lost_update_among_much_noise_shrinks_to_one_switch() => Throws<SimulationException>(() => Simulation.Explore(async sim =>
    {
        var balance = 0;
        await Task.WhenAll([.. Enumerable.Range(0, 6).Select(_ => sim.Spawn(() => YieldAsync(30))), sim.Spawn(DepositAsync), sim.Spawn(DepositAsync)]);
        balance.Should().Be(2);

        async Task DepositAsync()
        {
            await YieldAsync(5);
            var seen = balance;
            await Task.Yield();
            balance = seen + 1;
        }
    })).Message.Should().MatchRegex(@"1 switch is enough.*\n- 00:00:00 task \d is held back at SimulationStoryTests\.DepositAsync in .*:line \d+, and task \d goes first");

    [Test]
    public void A_failure_in_every_order_needs_no_switch() =>
        Throws<SimulationException>(() => Simulation.Explore(_ => throw new PlantedException())).Message.Should().Contain("It needs no switch.");

    [Test]
    public void A_failure_that_does_not_repeat_says_so()
    {
        var runs = 0;

        Throws<SimulationException>(() => Simulation.Explore(_ => ++runs == 3 ? throw new PlantedException() : Task.CompletedTask))
            .Message.Should().ContainAll("seed 2", "did not fail in the same way a second time");
    }

    [Test]
    public void State_that_builds_up_over_runs_is_named_as_the_cause()
    {
        var runs = 0;

        Throws<SimulationException>(() => Simulation.Explore(_ => ++runs >= 3 ? throw new PlantedException() : Task.CompletedTask))
            .Message.Should().Contain("Seed 0 passed, and now fails in the same way");
    }

    [Test]
    public void A_step_in_a_helper_also_has_the_line_that_awaits_it() => Failure(async _ =>
    {
        await YieldAsync(1);
        throw new PlantedException();
    }).Message.Should().MatchRegex(@"at SimulationStoryTests\.YieldAsync in .*, awaited at SimulationStoryTests\.A_step_in_a_helper");

    [Test]
    public void Shrinking_adds_no_failed_assertions_to_the_test_and_keeps_its_values_if_the_failure_needs_them()
    {
        using var isolated = new TestExecutionContext.IsolatedContext();
        var local = new AsyncLocal<bool> { Value = true };

        Throws<SimulationException>(() => Simulation.Explore(_ => local.Value ? throw new PlantedException() : Task.CompletedTask)).Message.Should().Contain("It needs no switch.");
        Throws<SimulationException>(() => Simulation.Explore(async sim =>
        {
            await YieldAsync(1);
            Assert.That(sim.Seed, Is.Negative);
        })).Message.Should().Contain("It needs no switch.");

        TestExecutionContext.CurrentContext.CurrentResult.AssertionResults.Should().ContainSingle();
    }

    [Test]
    public void Run_goes_through_a_failing_scenario_only_once()
    {
        var runs = 0;

        Failure(_ => throw new InvalidOperationException($"run {++runs}"));

        runs.Should().Be(1);
    }

    private static async Task YieldAsync(int times)
    {
        for (var i = 0; i < times; i++)
        {
            await Task.Yield();
        }
    }
}
