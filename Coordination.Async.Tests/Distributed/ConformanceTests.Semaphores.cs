using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed partial class ConformanceTests
{
    [Test]
    public async Task A_semaphore_serves_both_nodes_in_arrival_order_with_growing_tokens()
    {
        var leases = new List<Task<SharedLockLease>>();
        foreach (var node in new[] { A, B, B, A, A, B })
        {
            leases.Add(node.GetSemaphore("s", 2).LockAsync().AsTask());
            UntilInSemaphore("s", leases.Count);
        }

        // The first holder stays, and the other permit goes down the line.
        for (var turn = 1; turn < leases.Count; turn++)
        {
            var holder = await leases[turn].Soon();
            (await B.GetSemaphore("s", 2).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
            leases.Skip(turn + 1).Should().NotContain(later => later.IsCompleted);
            await holder.DisposeAsync().Soon();
            await holder.DisposeAsync().Soon();
        }

        SharedLockLease[] all = [.. await Task.WhenAll(leases).Soon(), await A.GetSemaphore("s", 2).TryLockAsync(TimeSpan.Zero).Soon()];
        all.Select(lease => lease.FencingToken).Should().BeInAscendingOrder().And.OnlyHaveUniqueItems();
        all.Should().NotContain(lease => lease.Lost.IsCancellationRequested);
        (await B.GetSemaphore("s", 2).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
    }

    [Test]
    public async Task A_semaphore_is_apart_from_the_lock_of_its_name_and_from_other_semaphores()
    {
        await A.GetLock("s").LockAsync().Soon();
        await A.GetSemaphore("S", 1).LockAsync().Soon();

        (await B.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
        (await B.GetLock("S").TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
        (await A.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
    }

    [Test]
    public async Task The_first_waiter_of_a_semaphore_goes_by_its_own_number_and_nobody_overtakes_it([Values] bool isCancelled)
    {
        var (one, two) = (await A.GetSemaphore("s", 1).LockAsync().Soon(), await B.GetSemaphore("s", 2).LockAsync().Soon());
        var strict = B.GetSemaphore("s", 1).LockAsync(_cancellation.Token).AsTask();
        UntilInSemaphore("s", 3);
        var generous = new List<Task<SharedLockLease>>();
        foreach (var node in new[] { A, B, A })
        {
            generous.Add(node.GetSemaphore("s", int.MaxValue).LockAsync().AsTask());
            UntilInSemaphore("s", 3 + generous.Count);
        }

        await one.DisposeAsync().Soon();
        (await A.GetSemaphore("s", int.MaxValue).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
        generous.Append(strict).Should().NotContain(wait => wait.IsCompleted);
        await (isCancelled ? _cancellation.CancelAsync() : two.DisposeAsync().AsTask()).Soon();

        await Task.WhenAny(strict).Soon();
        strict.IsCanceled.Should().Be(isCancelled);
        SharedLockLease[] inOrder = [isCancelled ? two : await strict, .. await Task.WhenAll(generous).Soon()];
        inOrder.Select(lease => lease.FencingToken).Should().BeInAscendingOrder().And.OnlyHaveUniqueItems();
        (await A.GetSemaphore("s", 4).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
        (await A.GetSemaphore("s", 5).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
    }

    [Test]
    public async Task A_wait_for_a_permit_that_is_cancelled_or_times_out_takes_nothing()
    {
        var semaphore = B.GetSemaphore("s", 2);
        var (holder, _) = (await A.GetSemaphore("s", 2).LockAsync().Soon(), await semaphore.LockAsync().Soon());
        var cancelled = semaphore.LockAsync(_cancellation.Token).AsTask();
        UntilInSemaphore("s", 3);

        (await semaphore.TryLockAsync(TimeSpan.FromMilliseconds(20)).Soon()).Should().BeNull();
        (await Throws<TimeoutException>(semaphore.LockAsync(Tick).AsTask())).Message.Should().Contain("'s'");
        _cancellation.Cancel();
        (await Throws<OperationCanceledException>(cancelled)).CancellationToken.Should().Be(_cancellation.Token);
        await holder.DisposeAsync().Soon();
        await Throws<OperationCanceledException>(semaphore.LockAsync(Cancelled).AsTask());

        await semaphore.LockAsync().Soon();
        UntilInSemaphore("s", 2);
    }

    [Test]
    public async Task A_crowd_gets_into_a_semaphore_at_once_and_leaves_it_free()
    {
        const int Crowd = 1_200;
        var holder = await A.GetSemaphore("s", 1).LockAsync().Soon();
        var waits = Enumerable.Range(0, Crowd).Select(i => B.GetSemaphore("s", i == 0 ? 1 : int.MaxValue).LockAsync().AsTask()).ToArray();
        UntilInSemaphore("s", Crowd + 1);

        await holder.DisposeAsync().Soon();

        var leases = await Task.WhenAll(waits).Soon();
        leases.Select(lease => lease.FencingToken).Should().BeInAscendingOrder().And.OnlyHaveUniqueItems();
        (await A.GetSemaphore("s", Crowd).TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
        await Task.WhenAll(leases.Select(lease => lease.DisposeAsync().AsTask())).Soon();
        leases.Should().NotContain(lease => lease.Lost.IsCancellationRequested);
        (await A.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
    }

    [Test]
    public async Task Contenders_that_cancel_at_random_never_exceed_the_permits_and_leave_them_free()
    {
        const int Permits = 3;
        var (inside, excesses, grants) = (0, 0, 0);
        await Task.WhenAll(new[] { A, A, A, A, B, B, B, B }.Select((node, seed) => Task.Run(async () =>
        {
            var (random, lastToken) = (new Random(seed), 0L);
            for (var i = 0; i < 50; i++)
            {
                using var cancellation = new CancellationTokenSource();
                var wait = node.GetSemaphore("s", Permits).TryLockAsync(random.Next(5) == 0 ? TimeSpan.Zero : Minute, cancellation.Token).AsTask();
                var cancelling = random.Next(4) == 0 ? Task.Run(cancellation.Cancel) : Task.CompletedTask;
                await Task.WhenAny(wait);
                await using var lease = wait.IsCanceled ? null : await wait;
                if (lease is not null)
                {
                    Interlocked.Add(ref excesses, Interlocked.Increment(ref inside) > Permits || lease.FencingToken <= lastToken || lease.Lost.IsCancellationRequested ? 1 : 0);
                    Interlocked.Increment(ref grants);
                    lastToken = lease.FencingToken;
                    await Task.Yield();
                    Interlocked.Decrement(ref inside);
                }

                await cancelling;
            }
        }))).Soon();

        (excesses, grants > 0).Should().Be((0, true));
        await A.GetSemaphore("s", 1).LockAsync().Soon();
    }

    [Test]
    public async Task RunAsync_runs_on_as_many_nodes_as_there_are_permits()
    {
        var running = new CondQueue<int>();
        var runs = new[] { A, B }.Select(node => node.GetSemaphore("s", 2).RunAsync((_, token) => Task.Delay(running.TryAdd(0) ? Timeout.Infinite : 0, token), _cancellation.Token)).ToArray();
        Until(() => running.Count == 2);
        var third = B.GetSemaphore("s", 2).RunAsync((_, _) => throw new PlantedException());
        UntilInSemaphore("s", 3);
        third.IsCompleted.Should().BeFalse();

        _cancellation.Cancel();

        await Throws<OperationCanceledException>(Task.WhenAll(runs));
        await Throws<PlantedException>(third);
        (await A.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
    }

    [Test]
    public async Task Disposal_tells_a_semaphores_holders_fails_its_waits_and_gives_back_the_permits()
    {
        var semaphore = B.GetSemaphore("s", 2);
        SharedLockLease[] holders = [await semaphore.LockAsync().Soon(), await semaphore.LockAsync().Soon()];
        var waiting = semaphore.LockAsync().AsTask();
        UntilInSemaphore("s", 3);

        await B.DisposeAsync().Soon();

        holders.Should().OnlyContain(lease => lease.Lost.IsCancellationRequested);
        await Throws<ObjectDisposedException>(waiting);
        await holders[0].DisposeAsync().Soon();
        Throws<ObjectDisposedException>(() => B.GetSemaphore("s", 2));
        if (A != B)
        {
            (await A.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
        }
    }

    /// <summary>Waits until a semaphore's line has this many entries, its holders included.</summary>
    private void UntilInSemaphore(string name, int count) => Until(() => BackEnd == "memory" || count == (Sql?.Labels().Count(label => label == $"semaphore:{name}") ?? (long)Admin.GetDatabase().ScriptEvaluate(
        "return redis.call('ZCARD', KEYS[1]) + redis.call('ZCARD', KEYS[2])", [$"{Prefix}:v1:{{semaphore:{name}}}:line", $"{Prefix}:v1:{{semaphore:{name}}}:holders"])));
}
