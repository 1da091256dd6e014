using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.RuntimeTests;

/// <summary>Work that only the first run of a process has does not change what a seed means.</summary>
public sealed class StaticStateTests
{
    private static readonly ServiceProvider Container = new ServiceCollection().AddTransient<object>().BuildServiceProvider();

    [OneTimeTearDown]
    public static void DisposeContainer() => Container.Dispose();

    [Test]
    public void A_static_random_timer_task_and_container_leave_the_order_and_the_numbers_alone() => Outcomes(
        async tell =>
        {
            _ = (Busy.Random, Container.GetService<object>(), Container.GetService<object>());
            await Task.WhenAll(Enumerable.Range(0, 8).Select(index => Task.Run(async () =>
            {
                await Task.Delay(Second);
                tell((index, new Random().Next()));
            })));
        },
        seeds: 1).Should().ContainSingle();

    [Test]
    public void A_static_constructor_may_block_while_others_want_its_type() => Outcomes(tell => Both(_ =>
    {
        tell(Blocking.Value);
        return Task.CompletedTask;
    })).Should().Equal("7 7");

    [Test]
    public void Awaiting_a_static_task_does_not_hide_a_dropped_one() => Failure(async sim =>
    {
        await Loading.Ready;
        _ = Task.Delay(Second).ContinueWith(_ => throw new PlantedException(), TaskScheduler.Default);
    }).InnerException.Should().BeOfType<PlantedException>();

    [Test]
    public void A_timer_that_a_failed_run_leaves_behind_cannot_end_the_process()
    {
        var (reported, timer) = (new SemaphoreSlim(0), default(Timer));
        var error = new PlantedException();
        Action<Exception> onFailed = failure => _ = failure == error ? reported.Release() : 0;
        CoordinationDiagnostics.CallbackFailed += onFailed;

        Failure(_ =>
        {
            timer = new Timer(_ => throw error, null, 10, 10);
            return Task.Delay(Minute);
        });

        reported.Wait(Deadline).Should().BeTrue();
        timer.Dispose();
        CoordinationDiagnostics.CallbackFailed -= onFailed;
    }

    private static class Busy
    {
        public static readonly Random Random = new();
        private static readonly Timer Timer = new(_ => { }, null, Second, Timeout.InfiniteTimeSpan);

        static Busy() => _ = Task.Run(() => GC.KeepAlive(Timer));
    }

    private static class Blocking
    {
        public static readonly int Value;

        static Blocking() => Value = Task.Delay(Second).ContinueWith(_ => 7, TaskScheduler.Default).Result;
    }

    private static class Loading
    {
        public static readonly Task Ready;

        static Loading() => Ready = Task.Delay(Second);
    }
}
