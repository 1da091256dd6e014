using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed partial class ConformanceTests
{
    [Test]
    public async Task A_lock_serves_both_nodes_in_arrival_order_with_growing_tokens()
    {
        var holder = await A.GetLock("l").LockAsync().Soon();
        var waits = new List<Task<SharedLockLease>>();
        foreach (var node in new[] { B, A, A, B })
        {
            waits.Add(node.GetLock("l").LockAsync().AsTask());
            UntilInLine("l", waits.Count + 1);
        }

        foreach (var (turn, wait) in waits.Index())
        {
            (await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
            waits.Skip(turn).Should().NotContain(later => later.IsCompleted);
            await holder.DisposeAsync().Soon();
            await holder.DisposeAsync().Soon();
            (await wait.Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
            holder = await wait;
        }

        holder.Lost.IsCancellationRequested.Should().BeFalse();
        await holder.DisposeAsync().Soon();
        (await A.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
    }

    [Test]
    public async Task A_lease_keeps_no_async_local_of_the_holder_before_it()
    {
        var (first, ambient) = (await A.GetLock("l").LockAsync().Soon(), new AsyncLocal<object>());
        var next = A.GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);

        var local = Weakly(() =>
        {
            var value = ambient.Value = new object();
            first.DisposeAsync().AsTask().Wait(Deadline).Should().BeTrue();
            ambient.Value = null;
            return value;
        });

        await using var lease = await next.Soon();
        local.ShouldBeCollected();
    }

    [Test]
    public async Task Contenders_that_cancel_at_random_never_hold_together_and_leave_the_lock_free()
    {
        var (inside, overlaps, lastToken) = (0, 0, 0L);
        await Task.WhenAll(new[] { A, A, B, B }.Select((node, seed) => Task.Run(async () =>
        {
            var random = new Random(seed);
            for (var i = 0; i < 100; i++)
            {
                using var cancellation = new CancellationTokenSource();
                var wait = node.GetLock("l").TryLockAsync(random.Next(5) == 0 ? TimeSpan.Zero : Minute, cancellation.Token).AsTask();
                _ = random.Next(4) == 0 ? Task.Delay(random.Next(2)).ContinueWith(_ => cancellation.Cancel(), TaskScheduler.Default) : null;
                await Task.WhenAny(wait);
                await using var lease = wait.IsCanceled ? null : await wait;
                if (lease is not null)
                {
                    Interlocked.Add(ref overlaps, Interlocked.Increment(ref inside) > 1 || lease.FencingToken <= lastToken ? 1 : 0);
                    lastToken = lease.FencingToken;
                    await Task.Yield();
                    Interlocked.Decrement(ref inside);
                }
            }
        }))).Soon();

        (overlaps, lastToken > 0).Should().Be((0, true));
        await A.GetLock("l").LockAsync().Soon();
    }

    [Test]
    public async Task RunAsync_runs_on_one_node_at_a_time_and_ends_with_its_work_or_its_token()
    {
        var running = new CondQueue<string>();
        var first = A.GetLock("l").RunAsync((_, token) => Task.Delay(running.TryAdd("a") ? Timeout.Infinite : 0, token), _cancellation.Token);
        (await running.TakeAsync().Soon()).Should().Be("a");
        var second = B.GetLock("l").RunAsync((_, _) => throw new PlantedException());
        UntilInLine("l", 2);
        second.IsCompleted.Should().BeFalse();

        _cancellation.Cancel();

        (await Throws<OperationCanceledException>(first)).CancellationToken.Should().Be(_cancellation.Token);
        await Throws<PlantedException>(second);
        await A.GetLock("l").RunAsync((_, _) => Task.FromResult(running.TryAdd("last"))).Soon();
        running.Count.Should().Be(1);
    }

    [Test]
    public async Task Disposal_tells_a_holder_and_reports_what_its_callback_throws()
    {
        using var failures = new Failures();
        var lease = await A.GetLock("l").LockAsync().Soon();
        lease.Lost.Register(() => throw new PlantedException());
        var released = await A.GetLock("other").LockAsync().Soon();
        await released.DisposeAsync().Soon();

        await A.DisposeAsync().Soon();

        (lease.Lost.IsCancellationRequested, released.Lost.IsCancellationRequested).Should().Be((true, false));
        await lease.DisposeAsync().Soon();
        Until(() => failures.Seen.Any(error => error.GetBaseException() is PlantedException));
    }
}
