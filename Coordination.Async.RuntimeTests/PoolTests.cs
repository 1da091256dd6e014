using System.Buffers;
using System.IO.Pipelines;
using System.Text;
using System.Threading.Channels;
using System.Threading.Tasks.Dataflow;

namespace Coordination.Async.RuntimeTests;

/// <summary>Ordinary code that uses the thread pool runs unchanged, in each order that it has, and replays.</summary>
public sealed class PoolTests
{
    private static readonly string[] EitherOrder = ["a b", "b a"];
    private static readonly string[] Names = ["a", "b"];

    [Test]
    public void Task_Run() => Outcomes(tell => Task.WhenAll(Task.Run(() => tell("a")), Task.Run(() => tell("b")))).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void A_long_running_task() => Outcomes(tell => Task.WhenAll(Names.Select(name =>
        Task.Factory.StartNew(() => tell(name), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default)))).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void ConfigureAwait_false() => Outcomes(async tell =>
    {
        var go = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        var both = Task.WhenAll(Names.Select(async name =>
        {
            await go.Task.ConfigureAwait(false);
            tell(name);
        }));
        go.SetResult();
        await both.ConfigureAwait(false);
    }).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void A_continuation_runs_inline_where_it_would_on_a_server() => Outcomes(async tell =>
    {
        var go = new TaskCompletionSource();
        var waiter = WaitAsync();
        go.SetResult();
        tell("set");
        await waiter;

        async Task WaitAsync()
        {
            await go.Task;
            tell("resumed");
        }
    }).Should().Equal("resumed set");

    [Test]
    public void AsyncLocal_values_flow_where_they_would() => Outcomes(async tell =>
    {
        var local = new AsyncLocal<string> { Value = "flowed" };
        var (safe, unflowed) = (new TaskCompletionSource<string>(), new TaskCompletionSource<string>());
        ThreadPool.QueueUserWorkItem(_ => safe.SetResult(local.Value));
        ThreadPool.UnsafeQueueUserWorkItem(_ => unflowed.SetResult(local.Value ?? "none"), null);
        tell($"{await safe.Task} {await unflowed.Task} {await Task.Run(() => local.Value)}");
    }).Should().Equal("flowed none flowed");

    [Test]
    public void A_channel_and_its_ReadAllAsync([Values] bool isBounded) => Outcomes(async tell =>
    {
        var channel = isBounded ? Channel.CreateBounded<string>(1) : Channel.CreateUnbounded<string>();
        var reader = Task.Run(async () =>
        {
            await foreach (var item in channel.Reader.ReadAllAsync())
            {
                tell(item);
            }
        });
        await Both(name => channel.Writer.WriteAsync(name).AsTask());
        channel.Writer.Complete();
        await reader;
    }).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void Parallel_ForEachAsync() => Outcomes(tell => Parallel.ForEachAsync(Names, new ParallelOptions { MaxDegreeOfParallelism = 2 }, async (name, token) =>
    {
        await Task.Delay(Second, token);
        tell(name);
    })).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void Dataflow() => Outcomes(async tell =>
    {
        var slow = new TransformBlock<string, string>(
            async name =>
            {
                await Task.Delay(Second);
                return name;
            },
            new() { MaxDegreeOfParallelism = 2, EnsureOrdered = false, BoundedCapacity = 2 });
        var sink = new ActionBlock<string>(name => tell(name));
        slow.LinkTo(sink, new() { PropagateCompletion = true });
        await slow.SendAsync("a");
        await slow.SendAsync("b");
        slow.Complete();
        await sink.Completion;
        Elapsed.Should().Be(Second);
    }).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void Pipelines() => Outcomes(async tell =>
    {
        var pipe = new Pipe();
        var writer = Task.Run(async () =>
        {
            await pipe.Writer.WriteAsync("a"u8.ToArray());
            await Task.Yield();
            await pipe.Writer.WriteAsync("b"u8.ToArray());
            await pipe.Writer.CompleteAsync();
        });
        while (await pipe.Reader.ReadAsync() is { Buffer: { IsEmpty: false } bytes })
        {
            tell(Encoding.UTF8.GetString(bytes.ToArray()));
            pipe.Reader.AdvanceTo(bytes.End);
        }

        await writer;
    }).Should().BeEquivalentTo("a b", "ab");

    [Test]
    public void SemaphoreSlim_with_a_token_and_CancelAsync() => Outcomes(async tell =>
    {
        using var signal = new SemaphoreSlim(0);
        using var stop = new CancellationTokenSource();
        var wait = signal.WaitAsync(stop.Token);
        await Task.WhenAll(Task.Run(stop.CancelAsync), Task.Run(async () =>
        {
            await Task.Yield();
            signal.Release();
        }));
        await wait.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        tell($"{wait.Status} {signal.CurrentCount}");
    }, seeds: 60).Should().BeEquivalentTo("RanToCompletion 0", "Canceled 1");

    [Test]
    public void This_librarys_tasks_and_groups_with_ConfigureAwait_false() => Outcomes(async tell =>
    {
        var ready = new Trigger();
        await TaskGroup.RunAsync(group =>
        {
            Array.ForEach(Names, name => group.Start(async _ =>
            {
                await ready.Ready().ConfigureAwait(false);
                tell(name);
            }));
            ready.Set();
            return Task.CompletedTask;
        }).ConfigureAwait(false);
    }).Should().BeEquivalentTo(EitherOrder);

    [Test]
    public void Asynchronous_file_access() => Outcomes(async tell =>
    {
        var path = Path.GetTempFileName();
        await File.WriteAllTextAsync(path, "written");
        tell(await File.ReadAllTextAsync(path));
        File.Delete(path);
    }, seeds: 4).Should().Equal("written");

    [Test]
    public void A_run_waits_for_an_async_void_method_and_fails_if_it_throws()
    {
        Action late = async () =>
        {
            for (var i = 0; i < 200; i++)
            {
                await Task.Delay(Second);
            }

            throw new PlantedException();
        };

        Failure(_ => Task.Run(late)).InnerException.Should().BeOfType<PlantedException>();
    }
}
