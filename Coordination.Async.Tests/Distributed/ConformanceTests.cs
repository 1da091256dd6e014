using System.Text.Json.Serialization;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What every back end must do, between two nodes. This part has the rules that all its waits share.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed partial class ConformanceTests(string backEnd) : NodeFixture(backEnd)
{
    private static readonly string[] Waits = ["lock", "trigger", "value", "queue"];

    private readonly CancellationTokenSource _cancellation = new();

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
