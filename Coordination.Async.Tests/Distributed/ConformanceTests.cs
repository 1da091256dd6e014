using System.Text.Json;
using System.Text.Json.Serialization;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What every back end must do, between two nodes.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed partial class ConformanceTests(string backEnd) : NodeFixture(backEnd)
{
    private static readonly string[] Waits = ["lock", "trigger", "value", "queue"];

    private readonly CancellationTokenSource _cancellation = new();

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
    public async Task A_trigger_stays_set_until_reset_and_a_signal_reaches_only_those_who_wait()
    {
        var (here, there) = (A.GetTrigger("t"), B.GetTrigger("t"));
        var own = here.WaitAsync();
        await here.SignalAsync().Soon();
        await own.Soon();

        var wait = there.WaitAsync().AsTask();
        (await there.TryWaitAsync(TimeSpan.Zero).Soon()).Should().BeFalse();
        await here.ResetAsync().Soon();
        wait.IsCompleted.Should().BeFalse();
        await here.SetAsync().Soon();
        await wait.Soon();
        await there.WaitAsync().Soon();
        await here.SignalAsync().Soon();

        (await there.TryWaitAsync(TimeSpan.Zero).Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_value_starts_unset_counts_its_writes_and_loses_no_update()
    {
        var (here, there) = (A.GetValue<int>("v"), B.GetValue("v", Json.Default.Int32));
        (await here.GetAsync().Soon()).Version.Should().Be(0);
        (await here.TryWaitAsync(_ => true, TimeSpan.Zero).Soon()).HasValue.Should().BeFalse();
        var full = there.WaitAsync(count => count == 100).AsTask();

        var written = await Task.WhenAll(Enumerable.Range(0, 100).Select(i => Task.Run(() => (i % 2 == 0 ? here : there).UpdateAsync(count => count + 1).AsTask()))).Soon();

        written.Should().BeEquivalentTo(Enumerable.Range(1, 100));
        (await full.Soon()).Should().Be(100);
        await Throws<PlantedException>(here.UpdateAsync(_ => throw new PlantedException()).AsTask());
        await here.SetAsync(100).Soon();
        (await there.GetAsync().Soon()).Should().Be(new Versioned<int>(100, 101));
    }

    [Test]
    public async Task A_watcher_skips_equal_values_and_reaches_the_latest()
    {
        var value = A.GetValue<string>("v");
        await using var watcher = B.GetValue<string>("v").WatchAsync().GetAsyncEnumerator();
        var first = watcher.MoveNextAsync();
        await value.SetAsync(null).Soon();
        (await first.Soon(), watcher.Current).Should().Be((true, null));

        var second = watcher.MoveNextAsync();
        await value.SetAsync(null).Soon();
        await value.SetAsync("new").Soon();

        (await second.Soon(), watcher.Current).Should().Be((true, "new"));
    }

    [Test]
    public async Task Items_come_oldest_first_for_their_key_and_one_that_is_not_completed_returns_to_its_place()
    {
        var (here, there) = (A.GetQueue<int>("q"), B.GetQueue("q", Json.Default.Int32));
        var waiting = there.TakeAsync("k").AsTask();
        foreach (var (key, item) in new[] { ("k", 1), ("other", 9), ("k", 2), ("k", 3) })
        {
            await here.AddAsync(key, item).Soon();
        }

        var (one, two) = (await waiting.Soon(), await here.TakeAsync("k").Soon());
        await two.CompleteAsync().Soon();
        await two.CompleteAsync().Soon();
        await two.DisposeAsync().Soon();
        await one.DisposeAsync().Soon();

        await Throws<InvalidOperationException>(one.CompleteAsync().AsTask());
        (one.Item, two.Item, await Take(here), await Take(there), await Take(there, "other")).Should().Be((1, 2, 1, 3, 9));
        await ShouldBeEmpty(here);
    }

    [Test]
    public async Task Takers_that_cancel_or_give_back_at_random_complete_each_item_once()
    {
        const int Items = 300;
        var (completed, left) = (new int[Items], new AsyncCountdownEvent(Items));
        var takers = new[] { A, B, B }.Select((node, seed) => Task.Run(async () =>
        {
            for (var random = new Random(seed); left.CurrentCount > 0;)
            {
                await using var delivery = await node.GetQueue<int>("q").TryTakeAsync("k", TimeSpan.FromTicks(random.Next(3) * 5_000));
                if (delivery is not null && random.Next(4) > 0)
                {
                    await delivery.CompleteAsync();
                    completed[delivery.Item]++;
                    left.Signal();
                }

                await Task.Yield();
            }
        })).ToArray();

        await Task.WhenAll(Enumerable.Range(0, Items).Select(item => A.GetQueue<int>("q").AddAsync("k", item).AsTask()).Concat(takers)).Soon();

        completed.Should().OnlyContain(count => count == 1);
    }

    [Test]
    public async Task An_item_whose_lifetime_has_passed_is_not_delivered()
    {
        var queue = A.GetQueue<int>("q");
        await queue.AddAsync("k", 1, Tick).Soon();
        await queue.AddAsync("k", 2, TimeSpan.MaxValue).Soon();

        // The server has the clock.
        await Task.Delay(5);

        (await Take(queue)).Should().Be(2);
    }

    [Test]
    public async Task A_payload_that_is_too_large_or_unreadable_gets_a_clear_error_and_blocks_no_other()
    {
        var (texts, numbers, atLimit) = (A.GetQueue<string>("q"), B.GetQueue<int>("q"), new string('x', (1024 * 1024) - 2));
        Throws<ArgumentException>(() => texts.AddAsync("k", atLimit + "x")).Message.Should().ContainAll("'q'", "1048576");
        Throws<ArgumentException>(() => A.GetValue<string>("v").SetAsync(atLimit + "x"));
        await texts.AddAsync("k", atLimit).Soon();
        await numbers.AddAsync("k", 7).Soon();
        await A.GetValue<string>("v").SetAsync("text").Soon();

        (await Throws<InvalidDataException>(numbers.TakeAsync("k").AsTask())).Message.Should().ContainAll("'q'", "Int32");
        (await Throws<InvalidDataException>(B.GetValue<int>("v").GetAsync().AsTask())).InnerException.Should().BeOfType<JsonException>();

        (await Take(numbers)).Should().Be(7);
    }

    [Test]
    public async Task Any_text_is_a_name_or_key_of_its_own()
    {
        string[] texts = ["", " ", "a", "A", "a:b", "a%3Ab", "a}", "{a}", "{}", "*", "a/b", "\r\n", "\0", "é", "😀", "\uD800", "\uDC00", "\uFFFD", "%uD800", "receipt", "'); return 1 --"];
        foreach (var (index, text) in texts.Index())
        {
            (await A.GetLock(text).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
            await A.GetValue<int>(text).SetAsync(index).Soon();
            var waiting = B.GetQueue<int>(text).TakeAsync(text).AsTask();
            await A.GetQueue<int>("q").AddAsync(text, index).Soon();
            await A.GetQueue<int>(text).AddAsync(text, index).Soon();
            (await waiting.Soon()).Item.Should().Be(index);
        }

        foreach (var (index, text) in texts.Index().Reverse())
        {
            ((await B.GetValue<int>(text).GetAsync().Soon()).Value, await Take(B.GetQueue<int>("q"), text)).Should().Be((index, index));
        }
    }

    [Test]
    public async Task A_wait_that_is_cancelled_or_times_out_takes_nothing([ValueSource(nameof(Waits))] string kind)
    {
        var (wait, attempt, serve) = await Prepare(kind);

        var cancelled = wait(TimeSpan.MaxValue, _cancellation.Token);
        (await attempt(TimeSpan.Zero), await attempt(TimeSpan.FromMilliseconds(20))).Should().Be((false, false));
        (await Throws<TimeoutException>(wait(Tick, default))).Message.Should().Contain("'x'");
        _cancellation.Cancel();
        (await Throws<OperationCanceledException>(cancelled)).CancellationToken.Should().Be(_cancellation.Token);
        Throws<ArgumentOutOfRangeException>(() => wait(-Minute, default)).ParamName.Should().Be("timeout");
        await serve().Soon();
        await Throws<OperationCanceledException>(wait(Minute, Cancelled));

        await wait(Timeout.InfiniteTimeSpan, default).Soon();
    }

    [Test]
    public async Task A_cancelled_wait_resumes_off_the_cancellers_stack([ValueSource(nameof(Waits))] string kind)
    {
        using var isCancelling = new ThreadLocal<bool>();
        var ranInline = (await Prepare(kind)).Wait(Minute, _cancellation.Token).ContinueWith(_ => isCancelling.Value, TaskContinuationOptions.ExecuteSynchronously);

        await Task.Run(() =>
        {
            isCancelling.Value = true;
            _cancellation.Cancel();
            isCancelling.Value = false;
        });

        (await ranInline.Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_wait_does_not_need_its_callers_context([ValueSource(nameof(Waits))] string kind)
    {
        var (wait, _, serve) = await Prepare(kind);

        await Task.Run(() => Nito.AsyncEx.AsyncContext.Run(() => Task.WaitAll([wait(Minute, default), serve().AsTask()], Deadline).Should().BeTrue()));
    }

    [Test]
    public async Task Disposal_fails_waits([ValueSource(nameof(Waits))] string kind)
    {
        var waiting = (await Prepare(kind)).Wait(Minute, default);

        await B.DisposeAsync().Soon();
        await B.DisposeAsync().Soon();

        await Throws<ObjectDisposedException>(waiting);
        Throws<ObjectDisposedException>(() => B.GetLock("x"));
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

    [Test]
    public void Bad_arguments_throw_from_the_call()
    {
        Action[] nulls =
        [
            () => A.GetLock(null), () => A.GetValue<int>("v", null), () => A.GetQueue<int>("q").TakeAsync(null), () => A.GetQueue<int>("q").AddAsync(null, 1),
            () => A.GetValue<int>("v").UpdateAsync(null), () => A.GetValue<int>("v").WaitAsync(null), () => A.GetLock("l").RunAsync(null),
        ];

        nulls.Should().AllSatisfy(call => call.Should().Throw<ArgumentNullException>());
        Throws<ArgumentOutOfRangeException>(() => A.GetQueue<int>("q").AddAsync("k", 1, TimeSpan.Zero)).ParamName.Should().Be("lifetime");
    }

    /// <summary>One kind of wait on node B, in a state where it parks, and the call on node A that serves it.</summary>
    private async Task<(Func<TimeSpan, CancellationToken, Task> Wait, Func<TimeSpan, Task<bool>> Attempt, Func<ValueTask> Serve)> Prepare(string kind)
    {
        var (holder, mutex, trigger, value, queue) = (await A.GetLock("x").LockAsync().Soon(), B.GetLock("x"), B.GetTrigger("x"), B.GetValue<int>("x"), B.GetQueue<int>("x"));
        return kind switch
        {
            "lock" => ((time, token) => mutex.LockAsync(time, token).AsTask(), async time => await mutex.TryLockAsync(time).Soon() is not null, holder.DisposeAsync),
            "trigger" => ((time, token) => trigger.WaitAsync(time, token).AsTask(), time => trigger.TryWaitAsync(time).Soon(), () => A.GetTrigger("x").SetAsync()),
            "value" => ((time, token) => value.WaitAsync(_ => true, time, token).AsTask(), async time => (await value.TryWaitAsync(_ => true, time).Soon()).HasValue, () => A.GetValue<int>("x").SetAsync(1)),
            _ => ((time, token) => queue.TakeAsync("k", time, token).AsTask(), async time => await queue.TryTakeAsync("k", time).Soon() is not null, () => A.GetQueue<int>("x").AddAsync("k", 1)),
        };
    }

    [JsonSerializable(typeof(int))]
    private sealed partial class Json : JsonSerializerContext;
}
