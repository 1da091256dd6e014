namespace Coordination.Async.Tests;

/// <summary>How a group ends, and how its children start.</summary>
public sealed class TaskGroupTests
{
    private static readonly AsyncLocal<object> Ambient = new();

    private readonly TaskCompletionSource _body = new();
    private readonly CancellationTokenSource _cancellation = new();

    [Test]
    public async Task Bad_arguments_throw_from_the_call_and_do_not_hold_up_the_group()
    {
        Throws<ArgumentNullException>(() => TaskGroup.RunAsync(null));
        Throws<ArgumentOutOfRangeException>(() => TaskGroup.RunAsync(_ => Task.CompletedTask, 0));
        var (group, run) = await OpenAsync();
        Throws<ArgumentNullException>(() => group.Start(null));
        Throws<ArgumentNullException>(() => group.Start<int>(null));

        _body.SetResult();

        await run.Soon();
    }

    [Test]
    public async Task The_group_outlasts_its_grandchildren_and_then_refuses_more()
    {
        var (group, run) = await OpenAsync();
        var (go, end) = (new TaskCompletionSource(), new TaskCompletionSource());
        var child = group.Start(async _ =>
        {
            await go.Task;
            group.Start(_ => end.Task);
            return 1;
        });
        _body.SetResult();
        go.SetResult();
        (await child.Soon(), run.IsCompleted).Should().Be((1, false));

        end.SetResult();

        await run.Soon();
        Throws<InvalidOperationException>(() => group.Start(_ => Task.CompletedTask));
        Throws<InvalidOperationException>(() => group.Start(_ => Task.FromResult(1)));
        group.Cancel();
        _cancellation.Cancel();
        (run.IsCompletedSuccessfully, group.CancellationToken.IsCancellationRequested).Should().Be((true, false));
    }

    [Test]
    public async Task The_first_failure_cancels_the_rest_and_each_failure_is_listed_once()
    {
        Exception first = new PlantedException(), second = new FormatException(), third = new TimeoutException();
        var run = TaskGroup.RunAsync(async group =>
        {
            var running = new AsyncCountdownEvent(2);
            group.Start(stop => RunUntilAsync(running, stop));
            group.Start(stop => RunUntilAsync(running, stop).ContinueWith(_ => Task.WhenAll(Task.FromException(second), Task.FromException(third)), TaskScheduler.Default).Unwrap());
            await running.WaitAsync();
            await group.Start<int>(_ => throw first);
        });

        (await Throws<PlantedException>(run)).Should().BeSameAs(first);

        run.Exception.InnerExceptions.Should().Equal(first, second, third);
    }

    [Test]
    public async Task A_child_fails_the_group_even_if_the_body_catches_it([Values("throw", "null", "own cancellation")] string how)
    {
        var run = TaskGroup.RunAsync(group => Task.WhenAny(group.Start(_ => how switch { "throw" => throw new PlantedException(), "null" => null, _ => Task.FromCanceled<int>(Cancelled) })));

        (await Throws<Exception>(run)).Should().BeAssignableTo(
            how switch { "throw" => typeof(PlantedException), "null" => typeof(InvalidOperationException), _ => typeof(OperationCanceledException) });

        run.IsFaulted.Should().BeTrue();
    }

    [Test]
    public async Task A_body_that_throws_at_once_fails_the_task_and_not_the_call()
    {
        var run = TaskGroup.RunAsync(group =>
        {
            group.Start(stop => Task.Delay(Timeout.Infinite, stop));
            throw new PlantedException();
        });

        await Throws<PlantedException>(run);
        run.Exception.InnerExceptions.Should().ContainSingle();
    }

    [Test]
    public async Task After_cancellation_no_further_child_runs_and_only_the_callers_token_shows([Values] bool byCaller)
    {
        var (group, run) = await OpenAsync(maxConcurrency: 1);
        var (running, ran) = (new AsyncCountdownEvent(1), 0);
        group.Start(stop => RunUntilAsync(running, stop));
        var queued = group.Start(_ => Task.FromResult(++ran));
        await running.WaitAsync().Soon();

        (byCaller ? _cancellation.Cancel : (Action)group.Cancel)();
        var late = group.Start(_ => Task.FromResult(++ran));
        _body.SetCanceled();

        await Task.WhenAny(run).Soon();
        (ran, queued.IsCanceled, late.IsCanceled, run.Status).Should().Be((0, true, true, byCaller ? TaskStatus.Canceled : TaskStatus.RanToCompletion));
        if (byCaller)
        {
            (await Throws<OperationCanceledException>(run)).CancellationToken.Should().Be(_cancellation.Token);
        }
    }

    [Test]
    public async Task A_failure_after_cancellation_is_still_thrown([Values] bool byCaller)
    {
        var (group, run) = await OpenAsync();

        (byCaller ? _cancellation.Cancel : (Action)group.Cancel)();
        _body.SetException(new PlantedException());

        await Throws<PlantedException>(run);
    }

    [Test]
    public async Task A_token_already_cancelled_runs_no_child()
    {
        var ran = 0;

        (await Throws<OperationCanceledException>(TaskGroup.RunAsync(group => group.Start(_ => Task.FromResult(++ran)), Cancelled))).CancellationToken.Should().Be(Cancelled);

        ran.Should().Be(0);
    }

    [Test]
    public async Task A_child_that_sees_the_callers_token_before_the_group_does_is_no_failure()
    {
        var (group, run) = await OpenAsync();
        using var newer = _cancellation.Token.Register(() =>
        {
            _body.SetCanceled(_cancellation.Token);
            Until(() => run.IsCompleted);
        });

        _cancellation.Cancel();

        run.IsCanceled.Should().BeTrue();
    }

    [Test]
    public async Task A_token_callback_that_throws_fails_the_group_and_not_the_canceller()
    {
        var (group, run) = await OpenAsync();
        var running = new AsyncCountdownEvent(1);
        group.Start(stop => RunUntilAsync(running, stop));
        await running.WaitAsync().Soon();
        using var registration = group.CancellationToken.Register(() => throw new PlantedException());

        group.Cancel();
        _body.SetResult();

        await Throws<PlantedException>(run);
    }

    [Test]
    public async Task Children_start_in_order_off_the_starters_stack_with_its_context_and_on_a_stack_that_does_not_grow([Values] bool cancelled)
    {
        using var isStarting = new ThreadLocal<bool>();
        var (group, run) = await OpenAsync(maxConcurrency: 1);
        var (go, seen) = (new TaskCompletionSource(), new List<object>());
        isStarting.Value = true;
        group.Start(_ => isStarting.Value ? throw new PlantedException() : go.Task);
        for (var i = 0; i < 50_000; i++)
        {
            Ambient.Value = i;
            group.Start(_ =>
            {
                seen.Add(Ambient.Value);
                Ambient.Value = "changed";
                return Task.CompletedTask;
            });
        }

        isStarting.Value = false;
        (cancelled ? group.Cancel : (Action)(() => { }))();
        go.SetResult();
        _body.SetResult();

        await run.Soon();
        seen.Cast<int>().SequenceEqual(Enumerable.Range(0, cancelled ? 0 : 50_000)).Should().BeTrue();
    }

    [Test]
    public async Task An_open_group_keeps_nothing_of_a_child_that_has_ended([Values(1, int.MaxValue)] int maxConcurrency)
    {
        var (group, run) = await OpenAsync(maxConcurrency);

        Weakly(() =>
        {
            var everything = Ambient.Value = new object();
            var child = group.Start(_ => Task.FromResult(everything));
            Ambient.Value = null;
            Until(() => child.IsCompletedSuccessfully);
            return everything;
        }).ShouldBeCollected();

        _body.SetResult();
        await run.Soon();
    }

    [Test]
    public void A_long_lived_token_keeps_no_group_that_has_ended() => Weakly(() =>
    {
        var failure = new PlantedException();
        var run = TaskGroup.RunAsync(group => group.Start<int>(_ => throw failure), _cancellation.Token);
        Until(() => run.Exception is not null);
        return failure;
    }).ShouldBeCollected();

    [Test]
    [Category("Race")]
    public async Task A_start_that_races_the_end_is_refused_or_waited_for()
    {
        using var racers = new Racers();
        for (var round = 0; round < 1_000; round++)
        {
            var (body, group, child) = (new TaskCompletionSource(), (TaskGroup)null, (Task<int>)null);
            var run = TaskGroup.RunAsync(opened =>
            {
                Volatile.Write(ref group, opened);
                return body.Task;
            });
            Until(() => Volatile.Read(ref group) is not null);

            racers.Run(body.SetResult, () =>
            {
                try
                {
                    child = group.Start(_ => Task.FromResult(1));
                }
                catch (InvalidOperationException)
                {
                    // The group had ended.
                }
            });

            await run.Soon();
            (child is null or { IsCompletedSuccessfully: true }).Should().BeTrue();
        }
    }

    private static async Task RunUntilAsync(AsyncCountdownEvent running, CancellationToken stop)
    {
        running.Signal();
        await Task.Delay(Timeout.Infinite, stop);
    }

    /// <summary>A group whose body lasts until the test ends it.</summary>
    private async Task<(TaskGroup Group, Task Run)> OpenAsync(int maxConcurrency = int.MaxValue)
    {
        var opened = new TaskCompletionSource<TaskGroup>(TaskCreationOptions.RunContinuationsAsynchronously);
        var run = TaskGroup.RunAsync(group => opened.TrySetResult(group) ? _body.Task : null, maxConcurrency, _cancellation.Token);
        return (await opened.Task.Soon(), run);
    }
}
