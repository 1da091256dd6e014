using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Somebody hears of every failure that no retry follows, and an exit callback's task is waited for.</summary>
public sealed class ExitTests
{
    [Test]
    public void A_routine_that_gives_up_with_no_callback_is_reported_once([Values(0, 2)] int retries, [Values("none", "OnExit", "OnExitAsync")] string callback) =>
        Reported(async (sim, error) =>
        {
            var options = new KeyedOptions<int, int> { Retry = _ => retries == 0 ? null : Backoff.Constant(Minute, retries) };
            options.OnExit = callback == "OnExit" ? _ => { } : null;
            if (callback == "OnExitAsync")
            {
                options.OnExitAsync = _ => Task.CompletedTask;
            }

            await using var keyed = Started((_, _, _) => throw error, options);
            await sim.DelayAsync(60 * Minute);
        }).Should().Be(callback == "none" ? 1 : 0);

    [Test]
    public void A_run_that_throws_as_it_is_stopped_is_reported_unless_that_is_the_cancellation([Values] bool isCancellation) => Reported(async (sim, error) =>
    {
        await using var keyed = Started(async (_, _, token) =>
        {
            await Task.WhenAny(sim.DelayAsync(Minute, token));
            throw isCancellation ? new OperationCanceledException("", error, token) : error;
        });
        await sim.IdleAsync();
    }).Should().Be(isCancellation ? 0 : 1);

    [Test]
    public void A_resource_that_gives_up_is_reported_if_no_caller_or_callback_hears([Values("reference", "callback", "caller", "nobody")] string who) => Reported(async (sim, error) =>
    {
        await using var resource = new RefCount<int>(
            async _ =>
            {
                await sim.DelayAsync(Minute);
                throw error;
            },
            new() { Retry = Backoff.Constant(Minute, maxRetries: 2), KeepUnreferenced = true });
        using var reference = who is "reference" or "callback" ? resource.AddRef(who == "callback" ? _ => { } : null) : null;
        await Task.WhenAny(reference is null ? resource.TryAcquireAsync(who == "caller" ? 2 * Minute : Tick).AsTask() : Task.CompletedTask);
        await sim.DelayAsync(60 * Minute);
    }).Should().Be(who is "reference" or "nobody" ? 1 : 0);

    [Test]
    public void The_next_run_disposal_and_stop_wait_for_OnExitAsync([Values("restart", "remove", "stop")] string call) => Simulation.Explore(
        async sim =>
        {
            var (steps, finish, thing) = (new List<string>(), new Trigger(), new Thing());
            await using var keyed = new Keyed<int, Thing>(
                _ => thing,
                (_, _, token) =>
                {
                    steps.Add("run");
                    return new Trigger().WaitAsync(token).AsTask();
                },
                new()
                {
                    OnExit = _ => steps.Add("exit"),
                    OnExitAsync = async exit =>
                    {
                        await finish.WaitAsync();
                        steps.Add($"async exit, disposals {exit.Value.Disposals}");
                    },
                });
            keyed.Start();
            keyed.SetKey(1);
            await sim.IdleAsync();

            var stopped = call == "stop" ? keyed.StopAsync() : null;
            _ = call == "remove" ? keyed.RemoveKey(1) : call == "restart" && keyed.Restart(1).Restarted;
            await sim.IdleAsync();
            (stopped?.IsCompleted ?? false).Should().BeFalse();
            finish.Set();
            await sim.IdleAsync();

            steps.Should().Equal(["run", "exit", "async exit, disposals 0", .. call == "restart" ? ["run"] : Array.Empty<string>()]);
            (stopped?.IsCompleted ?? true, thing.Disposals).Should().Be((true, call == "remove" ? 1 : 0));
        },
        runs: 30);

    [Test]
    public void What_OnExitAsync_throws_is_reported_and_the_key_goes_on() => Reported(async (sim, error) =>
    {
        var runs = 0;
        await using var keyed = Started((_, _, _) => Task.FromResult(runs++), new() { OnExitAsync = _ => Task.FromException(error) });
        await sim.IdleAsync();
        keyed.Restart(1);
        await sim.IdleAsync();
        runs.Should().Be(2);
    }).Should().Be(2);

    /// <summary>How often the scenario's error, or one that wraps it, went to CallbackFailed.</summary>
    private static int Reported(Func<Simulation, Exception, Task> scenario)
    {
        using var failures = new Failures();
        var error = new PlantedException();
        Simulation.Run(sim => scenario(sim, error));
        return failures.Seen.Count(seen => seen.GetBaseException() == error);
    }

    private static Keyed<int, int> Started(Func<int, int, CancellationToken, Task> run, KeyedOptions<int, int> options = null)
    {
        var keyed = new Keyed<int, int>(key => key, run, options);
        keyed.SetKey(1);
        keyed.Start();
        return keyed;
    }
}
