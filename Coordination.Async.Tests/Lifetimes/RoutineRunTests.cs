using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>How runs start, end, fail and are retried.</summary>
public sealed class RoutineRunTests : RoutineRig
{
    [Test]
    public async Task Nothing_runs_before_Start_or_after_the_lifetime_ends()
    {
        using var lifetime = new CancellationTokenSource();
        var keyed = NewKeyed(started: false);
        keyed.SetKey("a");
        keyed.Start(Cancelled);
        (keyed.TryStart(Cancelled), keyed.Restart("a"), StateOf(keyed)).Should().Be((false, (true, false), RoutineState.Stopped));

        (keyed.TryStart(lifetime.Token), keyed.TryStart()).Should().Be((true, false));
        await NextRun();
        lifetime.Cancel();
        keyed.SetKey("b");

        var exit = await NextExit();
        (exit.Reason, exit.Error).Should().Be((ExitReason.Stopped, null));
        keyed.Snapshot().Should().HaveCount(2).And.OnlyContain(info => info.State == RoutineState.Stopped && info.Failures == 0);
        await ShouldHaveNothingMore(keyed, running: 0);
    }

    [Test]
    public async Task An_old_lifetime_does_not_stop_a_new_one()
    {
        using var old = new CancellationTokenSource();
        var keyed = NewKeyed(started: false);
        keyed.Start(old.Token);
        keyed.Start();

        old.Cancel();
        keyed.SetKey("a");

        await NextRun();
        await ShouldHaveNothingMore(keyed, running: 1);
    }

    [Test]
    public async Task A_new_run_waits_for_one_that_is_slow_to_stop([Values("restart twice", "reset", "remove and add", "stop and start")] string how)
    {
        SlowToStop = true;
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var first = await NextRun();
        SlowToStop = false;

        _ = how switch
        {
            "restart twice" => keyed.Restart("a").Restarted && keyed.Restart("a").Restarted,
            "reset" => keyed.Reset("a").Reset,
            "remove and add" => keyed.RemoveKey("a") && keyed.SetKey("a").Existed,
            _ => !keyed.StopAsync().IsCompleted && keyed.TryStart(),
        };
        Until(() => first.Token.IsCancellationRequested);
        keyed.SetKey("b");
        (await NextRun()).Key.Should().Be("b");
        first.Value.Disposals.Should().Be(0);
        first.Ending.SetResult(null);

        var second = await NextRun();
        first.Value.Disposals.Should().Be(second.Value == first.Value ? 0 : 1);
        (await NextExit()).Reason.Should().NotBe(ExitReason.Succeeded);
        await ShouldHaveNothingMore(keyed, running: 2);
    }

    [Test]
    public async Task A_tokens_callbacks_are_part_of_its_run()
    {
        SlowToStop = true;
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var run = await NextRun();
        var disposalsSeen = new TaskCompletionSource<int>();
        run.Token.Register(() =>
        {
            run.Ending.SetResult(null);
            NextExit().Wait(Deadline);
            disposalsSeen.SetResult(keyed.StopAsync().IsCompleted ? -1 : run.Value.Disposals);
        });

        keyed.Reset("a");

        (await disposalsSeen.Task.Soon()).Should().Be(0);
        await ShouldHaveNothingMore(keyed, running: 0);
    }

    [Test]
    public async Task Disposal_can_abandon_a_run_whose_value_then_outlives_it()
    {
        (SlowToStop, Options.AbandonOn) = (true, Cancelled);
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var run = await NextRun();

        await keyed.DisposeAsync().Soon();

        run.Value.Disposals.Should().Be(0);
        run.Ending.SetResult(null);
        Until(() => run.Value.Disposals == 1);
    }

    [Test]
    public async Task Stop_and_disposal_wait_for_runs_and_a_token_ends_only_the_waiting()
    {
        SlowToStop = true;
        using var impatience = new CancellationTokenSource();
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var run = await NextRun();
        keyed.RemoveKey("a");

        var (impatient, stopped, disposed) = (keyed.StopAsync(impatience.Token), keyed.StopAsync(), keyed.DisposeAsync().AsTask());
        impatience.Cancel();
        await Throws<OperationCanceledException>(impatient);
        (stopped.IsCompleted || disposed.IsCompleted).Should().BeFalse();
        run.Ending.SetResult(new PlantedException());

        await Task.WhenAll(stopped, disposed).Soon();
        var exit = await NextExit();
        (exit.Reason, exit.Error is PlantedException, run.Value.Disposals).Should().Be((ExitReason.Removed, true, 1));
        Throws<ObjectDisposedException>(() => keyed.SetKey("a"));
        Throws<ObjectDisposedException>(() => keyed.Start());
        (keyed.TryStart(), keyed.Reset("a"), keyed.GetKeys().Count).Should().Be((false, (false, false), 0));
    }

    [Test]
    public async Task A_run_starts_and_is_cancelled_off_the_callers_stack_and_without_its_async_locals()
    {
        using var isCalling = new ThreadLocal<bool>();
        var ambient = new AsyncLocal<string> { Value = "caller" };
        var seen = new CondQueue<(bool, string)>();
        var keyed = new Keyed<string, int>(_ => 0, (_, _, token) =>
        {
            token.UnsafeRegister(_ => seen.Add((isCalling.Value, ambient.Value)), null);
            seen.Add((isCalling.Value, ambient.Value));
            return Task.Delay(Timeout.Infinite, token);
        });
        keyed.Start();

        foreach (var call in new Action[] { () => keyed.SetKey("a"), () => keyed.RemoveKey("a") })
        {
            isCalling.Value = true;
            call();
            isCalling.Value = false;
            (await seen.TakeAsync().Soon()).Should().Be((false, null));
        }
    }

    [Test]
    public async Task Every_way_of_throwing_is_the_same_failure([Values("before", "after", "cancellation", "null")] string how)
    {
        await using var keyed = new Keyed<string, Thing>(_ => null, (_, _, _) => how switch
        {
            "before" => throw new PlantedException(),
            "after" => Task.Run(() => throw new PlantedException(), CancellationToken.None),
            "cancellation" => Task.FromCanceled(Cancelled),
            _ => null,
        }, Options);
        keyed.Start();

        keyed.SetKey("a");

        var (exit, info) = (await NextExit(), keyed.Snapshot().Single());
        (exit.Reason, exit.Error is null, info.State, info.Failures, info.LastError).Should().Be((ExitReason.Failed, false, RoutineState.Failed, 1, exit.Error));
    }

    [Test]
    public async Task A_long_enough_run_clears_the_failure_count([Values] bool longEnough)
    {
        Options.Retry = _ => Backoff.Constant(Tick);
        var keyed = NewKeyed();
        keyed.SetKey("a");
        await End(await NextRun(), new PlantedException());
        Clock.Advance(Tick);
        var run = await NextRun();

        Clock.Advance(longEnough ? Minute : Minute - Tick);

        keyed.Snapshot()[0].Failures.Should().Be(longEnough ? 0 : 1);
        await End(run, new PlantedException());
        keyed.Snapshot()[0].Failures.Should().Be(longEnough ? 1 : 2);
    }

    [Test]
    public async Task OnExit_comes_before_the_next_run_and_may_call_back_in_or_throw()
    {
        using var failures = new Failures();
        var events = new ConcurrentQueue<string>();
        var disposal = new TaskCompletionSource<Task>();
        Keyed<string, int> keyed = null;
        keyed = new(_ => 0, (_, _, _) => Task.Run(() => events.Enqueue("run"), CancellationToken.None), new()
        {
            OnExit = exit =>
            {
                _ = events.Count < 5 ? keyed.Restart(exit.Key).Restarted : disposal.TrySetResult(keyed.DisposeAsync().AsTask());
                events.Enqueue("exit");
                throw new PlantedException();
            },
        });
        keyed.SetKey("a");

        keyed.Start();

        await disposal.Task.Unwrap().Soon();
        events.Should().Equal("run", "exit", "run", "exit", "run", "exit");
        failures.Seen.Should().HaveCount(3);
    }

    [Test]
    public async Task A_retry_policy_that_throws_is_reported_and_gives_up()
    {
        using var failures = new Failures();
        Options.Retry = _ => throw new PlantedException();
        var keyed = NewKeyed();
        keyed.SetKey("a");

        await End(await NextRun(), new InvalidOperationException());

        StateOf(keyed).Should().Be(RoutineState.Failed);
        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();
    }
}
