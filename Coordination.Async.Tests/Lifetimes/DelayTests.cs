using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Retries and release delays, on virtual time and in many orders.</summary>
public sealed class DelayTests
{
    [Test]
    public void Retries_follow_the_backoff_until_it_gives_up_and_a_reset_asks_for_a_new_one() => Explore(async (sim, tries) =>
    {
        var backoffs = 0;
        await using var keyed = Failing(tries, _ => Backoff.Exponential(++backoffs * Minute, 60 * Minute, jitter: 0, maxRetries: 2));

        await sim.DelayAsync(60 * Minute);
        keyed.Snapshot()[0].State.Should().Be(RoutineState.Failed);
        keyed.Reset(0);
        await sim.DelayAsync(5 * Minute);

        keyed.Snapshot()[0].State.Should().Be(RoutineState.WaitingToRetry);
        tries.Minutes.Should().Equal(0, 1, 3, 60, 62);
    });

    [Test]
    public void A_retry_that_falls_due_while_stopped_starts_with_the_next_Start() => Explore(async (sim, tries) =>
    {
        await using var keyed = Failing(tries, _ => Backoff.Constant(Minute));
        await sim.IdleAsync();
        await keyed.StopAsync();

        await sim.DelayAsync(5 * Minute);
        keyed.Snapshot()[0].State.Should().Be(RoutineState.Stopped);
        keyed.Start();
        await sim.IdleAsync();

        tries.Minutes.Should().Equal(0, 5);
    });

    [Test]
    public void After_a_failure_the_next_caller_waits_out_the_retry_delay() => Explore(async (sim, tries) =>
    {
        await using var resource = new RefCount<int>(_ => tries.Fail(times: 1), new() { Retry = Backoff.Constant(Minute) });
        await resource.Awaiting(it => it.AcquireAsync()).Should().ThrowAsync<PlantedException>();

        (await resource.TryAcquireAsync(Minute - Tick), resource.State.Value.Error is PlantedException).Should().Be((null, true));
        (await resource.AcquireAsync()).Dispose();

        tries.Minutes.Should().Equal(0, 1);
    });

    [Test]
    public void A_reference_keeps_retries_going_until_the_backoff_gives_up() => Explore(async (sim, tries) =>
    {
        await using var resource = new RefCount<int>(_ => tries.Fail(), new() { Retry = Backoff.Constant(Minute, maxRetries: 2) });
        using var reference = resource.AddRef();

        await sim.DelayAsync(60 * Minute);

        tries.Minutes.Should().Equal(0, 1, 2);
    });

    private static void Explore(Func<Simulation, Tries, Task> scenario) => Simulation.Explore(sim => scenario(sim, new Tries(sim.Clock)), runs: 50);

    private static Keyed<int, int> Failing(Tries tries, Func<int, Backoff> retry)
    {
        var keyed = new Keyed<int, int>(key => key, (_, _, _) => tries.Fail(), new() { Retry = retry });
        keyed.SetKey(0);
        keyed.Start();
        return keyed;
    }

    private sealed class Tries(TimeProvider clock)
    {
        public List<double> Minutes { get; } = [];

        public Task<int> Fail(int times = int.MaxValue)
        {
            Minutes.Add(clock.GetElapsedTime(0).TotalMinutes);
            return Minutes.Count <= times ? throw new PlantedException() : Task.FromResult(0);
        }
    }
}
