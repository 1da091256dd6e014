using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>When a RefCount's value is given up and released.</summary>
public sealed class ReleaseTests : ResourceRig
{
    [Test]
    public async Task Invalidation_tells_holders_and_the_replacement_does_not_wait_for_them()
    {
        var (old, oldContext) = await Acquire();
        var twin = Resource.AcquireAsync().Now();

        oldContext.Invalidate();
        var (next, _) = await Acquire();
        oldContext.Invalidate();
        twin.Dispose();
        twin.Dispose();

        Until(() => old.Invalidated.IsCancellationRequested);
        (old.Value.Disposals, oldContext.CancellationToken.IsCancellationRequested, Resource.State.Value.Value).Should().Be((0, false, next.Value));
        old.Dispose();
        Until(() => old.Value.Disposals == 1);
    }

    [Test]
    public async Task With_no_holder_left_the_release_ends_before_the_next_resolve()
    {
        var (lease, context) = await Acquire();
        var (releasing, finish) = (new Trigger(), new TaskCompletionSource());
        context.OnRelease(() =>
        {
            releasing.Set();
            return new ValueTask(finish.Task);
        });
        lease.Dispose();

        _ = Resource.AcquireAsync();
        await releasing.WaitAsync().Soon();
        UnseenResolves.Should().Be(0);
        finish.SetResult();

        await NextResolve();
    }

    [Test]
    public async Task Release_steps_replace_disposal_and_run_last_first_though_one_throws()
    {
        using var failures = new Failures();
        var steps = new ConcurrentQueue<string>();
        var (lease, context) = await Acquire();
        context.OnRelease(() => Note(steps, "first"));
        context.OnRelease(() => throw new PlantedException());
        context.OnRelease(() => Note(steps, $"last, cancelled: {context.CancellationToken.IsCancellationRequested}"));

        lease.Dispose();
        await Resource.StopAsync().Soon();
        context.OnRelease(() => Note(steps, "late"));

        await ShouldHaveNothingMore();
        steps.Should().Equal("last, cancelled: True", "first", "late");
        (lease.Value.Disposals, failures.Seen.Count).Should().Be((0, 1));
    }

    [Test]
    public async Task Stop_and_disposal_end_only_when_the_value_is_released([Values] bool dispose)
    {
        var (lease, _) = await Acquire();

        var ended = dispose ? Resource.DisposeAsync().AsTask() : Resource.StopAsync();
        Until(() => lease.Invalidated.IsCancellationRequested);
        ended.IsCompleted.Should().BeFalse();
        lease.Dispose();

        await ended.Soon();
        lease.Value.Disposals.Should().Be(1);
    }

    [Test]
    public async Task OnChange_calls_come_in_order_and_hold_back_the_release_of_their_value()
    {
        using var proceed = new ManualResetEventSlim();
        var seen = new CondQueue<(Thing Value, int Disposals)>();
        var (lease, _) = await Acquire();
        using var reference = Resource.AddRef(state =>
        {
            proceed.Wait(Deadline);
            seen.Add((state.Value, state.Value?.Disposals ?? 0));
        });

        lease.Dispose();
        Resource.Invalidate();
        proceed.Set();
        var next = (await NextResolve()).Succeed();

        (await seen.ReadAllAsync().Take(3).ToListAsync().Soon()).Should().Equal((lease.Value, 0), (null, 0), (next, 0));
    }

    [Test]
    public async Task Watching_the_state_takes_no_reference_and_ends_with_disposal()
    {
        var states = Resource.State.WatchAsync().ToListAsync().AsTask();

        await ShouldHaveNothingMore();

        (await states.Soon()).Should().ContainSingle().Which.HasValue.Should().BeFalse();
    }

    [Test]
    public async Task Access_runs_again_only_if_invalidation_ends_it_cancelled([Values("cancelled", "result", "error")] string ending)
    {
        var uses = new List<Thing>();
        var access = Resource.AccessAsync(async (value, token) =>
        {
            uses.Add(value);
            if (uses.Count == 1)
            {
                Resource.Invalidate();
                await Task.WhenAny(Task.Delay(Timeout.Infinite, token));
                (ending == "cancelled" ? token : default).ThrowIfCancellationRequested();
            }

            return ending == "error" ? throw new PlantedException() : value;
        }).AsTask();

        var value = (await NextResolve()).Succeed();
        value = ending == "cancelled" ? (await NextResolve()).Succeed() : value;

        await (ending == "error" ? Throws<PlantedException>(access) : (Task)access.Soon());
        (access.IsFaulted ? uses[^1] : await access).Should().BeSameAs(value);
        await ShouldHaveNothingMore();
    }

    [Test]
    public async Task Access_ends_with_the_callers_token_or_with_a_cancellation_of_its_own([Values] bool byCaller)
    {
        using var cancellation = new CancellationTokenSource();
        var access = Resource.AccessAsync(
            (_, token) =>
            {
                (byCaller ? cancellation : null)?.Cancel();
                return Task.FromCanceled(byCaller ? token : Cancelled);
            },
            cancellation.Token).AsTask();

        (await NextResolve()).Succeed();

        (await Throws<OperationCanceledException>(access)).CancellationToken.Should().Be(byCaller ? cancellation.Token : Cancelled);
        await ShouldHaveNothingMore();
    }

    [Test]
    public async Task Invalidation_cascades_through_a_dependency_and_the_outer_value_is_released_first()
    {
        var steps = new ConcurrentQueue<string>();
        var outer = new RefCount<Outer>(async context => new Outer(await context.UseAsync(Resource), steps));
        var acquired = outer.AcquireAsync().Soon();
        var resolve = await NextResolve();
        resolve.Context.OnRelease(() => Note(steps, "inner"));
        var inner = resolve.Succeed();
        var lease = await acquired;

        Resource.Invalidate();
        Until(() => lease.Invalidated.IsCancellationRequested);
        (lease.Value.Inner, steps.Count).Should().Be((inner, 0));
        lease.Dispose();

        await ShouldHaveNothingMore();
        steps.Should().Equal("outer", "inner");
    }

    private static ValueTask Note(ConcurrentQueue<string> steps, string step)
    {
        steps.Enqueue(step);
        return default;
    }

    private sealed record Outer(Thing Inner, ConcurrentQueue<string> Steps) : IAsyncDisposable
    {
        public ValueTask DisposeAsync() => Note(Steps, "outer");
    }
}
