using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>What stays inside a simulation, and what is caught leaving it.</summary>
public sealed class BoundaryTests
{
    private static readonly Dictionary<string, Func<Simulation, Task>> Escapes = new()
    {
        ["Task.Run"] = async _ => await Task.Run(() => { }),
        ["Task.Run, dropped"] = _ => Task.FromResult(Task.Run(() => { })),
        ["unsafe pool work"] = _ => Task.FromResult(ThreadPool.UnsafeQueueUserWorkItem(_ => { }, null)),
        ["a real delay"] = async _ => await Task.Delay(TimeSpan.FromHours(1)),
        ["a real timer, dropped"] = _ => Task.FromResult(new CancellationTokenSource(TimeSpan.FromHours(1))),
        ["a real clock"] = async _ => await new Trigger(new() { TimeProvider = TimeProvider.System }).TryWaitAsync(Minute),
        ["ConfigureAwait(false)"] = async sim => await sim.DelayAsync(Minute).ConfigureAwait(false),
        ["a thread"] = _ =>
        {
            var thread = new Thread(() => { });
            thread.Start();
            return Task.FromResult(thread.Join(Deadline));
        },
    };

    [Test]
    public void Work_that_leaves_fails_every_run_with_the_causes_and_remedies([ValueSource(nameof(EscapeNames))] string escape)
    {
        for (var seed = 0; seed < 30; seed++)
        {
            SimulationFailureTests.Failure(Escapes[escape], seed).Should().BeOfType<SimulationException>()
                .Which.Message.Should().ContainAll("Work left", "Task.Run", "Spawn", "real timer", "DelayAsync", "ConfigureAwait(false)");
        }
    }

    [Test]
    public void The_failure_names_the_line_that_left() =>
        SimulationFailureTests.Failure(Escapes["a real delay"]).Message.Should().MatchRegex(@"A real timer was set at BoundaryTests.* in .*BoundaryTests\.cs:line \d+");

    [Test]
    public void Every_wait_in_the_contract_stays_inside([ValueSource(nameof(SceneNames))] string name, [Values("serve", "cancel", "time out")] string ending) => Simulation.Explore(
        async sim =>
        {
            using var cancellation = new CancellationTokenSource();
            var (scene, ended) = (Scenes.Make(name, clock: null), new TaskCompletionSource());
            var wait = scene.Start(Form.Try, cancellation.Token);
            wait.OnCompleted(ended.SetResult, onContext: false, flow: sim.Seed % 2 == 0);

            (ending switch { "serve" => scene.Serve, "cancel" => cancellation.Cancel, _ => (Action)null })?.Invoke();
            await ended.Task;

            (!wait.IsCanceled && wait.Finish(), sim.Clock.GetElapsedTime(0)).Should().Be((ending == "serve", ending == "time out" ? Minute : TimeSpan.Zero));
        },
        runs: 2);

    [Test]
    public void Routines_resolvers_callbacks_and_streams_stay_inside_under_ConfigureAwait_false() => Simulation.Explore(
        async sim =>
        {
            var (broadcast, queue, watched, trigger, steps) = (new Broadcast(), new CondQueue<int>(), new Watched<int>(0), new Trigger(), new List<string>());
            var inner = new RefCount<int>(async context =>
            {
                context.OnRelease(async () => await Step("released"));
                return await Step("resolved");
            });
            var outer = new RefCount<int>(async context => await context.UseAsync(inner).ConfigureAwait(false));
            var keyed = new Keyed<int, int>(key => key, (_, _, token) => Task.Delay(Timeout.InfiniteTimeSpan, sim.Clock, token));
            keyed.SetKey(1);
            keyed.Start();
            var readers = Task.WhenAll(
                sim.Spawn(async () => await queue.ReadAllAsync().CountAsync().ConfigureAwait(true)),
                sim.Spawn(() => Drain(watched.WatchAsync())),
                sim.Spawn(() => Drain(broadcast.WatchAsync(() => trigger.IsSet).TakeWhile(isSet => !isSet))),
                trigger.Ready());

            await outer.AccessAsync((_, _) => Step("used")).ConfigureAwait(false);
            await outer.AccessAsync((_, token) => sim.DelayAsync(Tick, token)).ConfigureAwait(false);
            await broadcast.HoldLockAsync(_ => Step("held")).ConfigureAwait(false);
            await new Selector<int>().OnTask(broadcast.HoldLockMaybeAsync(_ => Step("maybe")), () => 0).WaitAsync().ConfigureAwait(false);
            await new AsyncLazy<int>(_ => Step("created")).GetValueAsync().ConfigureAwait(false);
            queue.Complete();
            watched.Complete();
            trigger.Set();
            await broadcast.HoldLockAsync(guard => guard.Broadcast()).ConfigureAwait(false);
            await keyed.DisposeAsync().ConfigureAwait(false);
            await outer.DisposeAsync().ConfigureAwait(false);
            await inner.DisposeAsync().ConfigureAwait(false);
            await readers;

            steps.Distinct().Should().BeEquivalentTo("resolved", "used", "released", "held", "maybe", "created");

            async Task<int> Step(string name)
            {
                await sim.DelayAsync(Minute);
                steps.Add(name);
                return 0;
            }

            static async Task Drain<T>(IAsyncEnumerable<T> items)
            {
                await foreach (var item in items)
                {
                    await Task.Yield();
                }
            }
        },
        runs: 50);

    [Test]
    public void A_relayed_call_keeps_its_result_its_failure_and_its_cancellation() => Simulation.Run(async sim =>
    {
        using var cancellation = new CancellationTokenSource(Minute, sim.Clock);
        await using var resource = new RefCount<int>(_ => Task.FromResult(7));

        (await resource.AccessAsync((value, _) => Task.FromResult(value))).Should().Be(7);
        await resource.Awaiting(it => it.AccessAsync((_, _) => throw new PlantedException())).Should().ThrowAsync<PlantedException>();
        var cancelled = resource.AccessAsync((_, token) => sim.DelayAsync(Timeout.InfiniteTimeSpan, token), cancellation.Token).AsTask();
        await Task.WhenAny(cancelled);

        cancelled.IsCanceled.Should().BeTrue();
    });

    [Test]
    public void A_routine_has_none_of_its_starters_async_locals() => Simulation.Run(async sim =>
    {
        var ambient = new AsyncLocal<string> { Value = "starter" };

        (await new AsyncLazy<string>(_ => Task.FromResult(ambient.Value)).GetValueAsync()).Should().BeNull();
    });

    private static string[] EscapeNames() => [.. Escapes.Keys];

    /// <summary>That scene's offer blocks its thread until the resolver has run.</summary>
    private static IEnumerable<string> SceneNames() => Scenes.Names.Where(name => name != "RefCount");
}
