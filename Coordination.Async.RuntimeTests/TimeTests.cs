using System.Diagnostics;
using Microsoft.Extensions.Caching.Memory;
using Polly;
using Polly.Retry;
using Polly.Timeout;

namespace Coordination.Async.RuntimeTests;

/// <summary>Timers, clocks and random numbers follow the run.</summary>
public sealed class TimeTests
{
    [Test]
    public void Task_Delay() => Outcomes(tell => Both(async name =>
    {
        await Task.Delay(Minute);
        tell(name);
        Elapsed.Should().Be(Minute);
    })).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void A_token_with_a_timeout_races_work_that_ends_at_that_moment() => Outcomes(async tell =>
    {
        using var timeout = new CancellationTokenSource(Minute);
        var work = Task.Delay(Minute, timeout.Token);
        await work.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        tell($"{work.Status} {Elapsed}");
    }).Should().BeEquivalentTo("RanToCompletion 00:01:00", "Canceled 00:01:00");

    [Test]
    public void A_timeout_can_be_moved_and_reset() => Outcomes(async tell =>
    {
        using var source = new CancellationTokenSource(Second);
        source.CancelAfter(Minute);
        await Task.Delay(2 * Second);
        tell(source.TryReset());
        await Task.Delay(2 * Minute);
        tell(source.IsCancellationRequested);
        await FluentActions.Awaiting(() => new TaskCompletionSource().Task.WaitAsync(Minute)).Should().ThrowAsync<TimeoutException>();
        tell(Elapsed);
    }).Should().Equal("True False 00:03:02");

    [Test]
    public void PeriodicTimer() => Outcomes(tell => Both(async name =>
    {
        using var timer = new PeriodicTimer(Minute);
        await timer.WaitForNextTickAsync();
        await timer.WaitForNextTickAsync();
        tell(name);
        Elapsed.Should().Be(2 * Minute);
    })).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void A_timer_ticks_until_it_is_disposed_even_if_nothing_refers_to_it() => Outcomes(async tell =>
    {
        Start(() => tell("dropped"));
        await using (new Timer(_ => tell(Elapsed.TotalSeconds), null, 1000, 2000))
        {
            GC.Collect();
            GC.WaitForPendingFinalizers();
            await Task.Delay(6 * Second);
        }

        await Task.Delay(Minute);

        static void Start(Action tick) => _ = new Timer(_ => tick(), null, Minute, Timeout.InfiniteTimeSpan);
    }, seeds: 2).Should().Equal("1 3 5 dropped");

    [Test]
    public void MemoryCache_expiry() => Outcomes(async tell =>
    {
        using var cache = new MemoryCache(new MemoryCacheOptions());
        var evicted = new TaskCompletionSource<EvictionReason>();
        cache.Set("key", "value", new MemoryCacheEntryOptions().SetAbsoluteExpiration(5 * Minute).RegisterPostEvictionCallback((_, _, reason, _) => evicted.SetResult(reason)));
        await Task.Delay((5 * Minute) - Second);
        tell(cache.Get("key"));
        await Task.Delay(Second);
        tell(cache.Get("key") ?? "gone");
        await Task.Yield();
        tell(evicted.Task.IsCompleted);
        tell(await evicted.Task);
    }).Should().BeEquivalentTo("value gone True Expired", "value gone False Expired");

    [Test]
    public void Polly_with_timeouts_and_jittered_retries()
    {
        var outcomes = Outcomes(async tell =>
        {
            var tries = 0;
            var pipeline = new ResiliencePipelineBuilder()
                .AddRetry(new RetryStrategyOptions { ShouldHandle = new PredicateBuilder().Handle<TimeoutRejectedException>(), Delay = Minute, UseJitter = true })
                .AddTimeout(30 * Second).Build();
            await pipeline.ExecuteAsync(async token => await Task.Delay(++tries < 3 ? 10 * Minute : Second, token));
            tell($"{tries} {Elapsed}");
            Elapsed.Should().BeCloseTo((3 * Minute) + Second, 30 * Second);
        });

        outcomes.Should().HaveCountGreaterThan(20).And.AllSatisfy(outcome => outcome.Should().StartWith("3 "));
    }

    [Test]
    public void Every_clock_moves_with_the_run_also_in_code_that_has_been_optimized() => RuntimeSimulation.Explore(
        async sim =>
        {
            var (before, watch) = (Read(), Stopwatch.StartNew());
            await sim.DelayAsync(Minute);
            for (var i = 0; i < 2000; i++)
            {
                Read().Zip(before, (now, then) => now - then).Should().OnlyContain(passed => passed == Minute);
            }

            (watch.Elapsed, watch.ElapsedMilliseconds, watch.ToString(), sim.Clock.GetUtcNow()).Should().Be((Minute, 60_000, "00:01:00", DateTimeOffset.UtcNow));
            Guid.CreateVersion7().ToString("N")[..12].Should().Be(Guid.CreateVersion7(sim.Clock.GetUtcNow()).ToString("N")[..12]);

            static TimeSpan[] Read() =>
            [
                new(DateTime.UtcNow.Ticks), new(DateTime.Now.Ticks), new(DateTimeOffset.Now.Ticks), new(TimeProvider.System.GetUtcNow().Ticks), Stopwatch.GetElapsedTime(0),
                TimeSpan.FromMilliseconds(Environment.TickCount), TimeSpan.FromMilliseconds(Environment.TickCount64), TimeProvider.System.GetElapsedTime(0),
            ];
        },
        runs: 30);

    [Test]
    public void Random_numbers_follow_the_seed() => Outcomes(async tell =>
    {
        var (shared, first, second) = (Random.Shared.NextInt64(), new Random().NextInt64(), await Task.Run(() => new Random().NextInt64()));
        new[] { shared, first, second }.Should().OnlyHaveUniqueItems();
        tell((shared, first, second, Random.Shared.Next()));
    }).Should().HaveCount(24);

    [Test]
    public void A_primitive_from_outside_or_from_an_earlier_run_times_out_on_this_runs_clock([Values] bool isMadeInside)
    {
        var shared = isMadeInside ? null : new Trigger();

        RuntimeSimulation.Explore(
            async _ =>
            {
                var trigger = shared ??= new Trigger();
                for (var i = 0; i < 20; i++)
                {
                    var wait = trigger.TryWaitAsync(Minute);
                    trigger.Signal();
                    await wait;
                }

                (await trigger.TryWaitAsync(Minute), Elapsed).Should().Be((false, Minute));
            },
            runs: 5);

        shared.TryWaitAsync(TimeSpan.FromMilliseconds(1)).AsTask().Wait(Deadline).Should().BeTrue("it is back on real time");
    }

    [Test]
    public async Task Other_threads_stay_on_real_time_while_runs_go_on()
    {
        var (inside, leave) = (new TaskCompletionSource(), new ManualResetEventSlim());
        var (outside, startedAt) = (new Thread(() => inside.SetResult()), DateTime.UtcNow);
        var isInside = 0;
        var run = Task.Factory.StartNew(
            () => RuntimeSimulation.Run(_ =>
            {
                Volatile.Write(ref isInside, 1);
                SpinReally(() => leave.IsSet);
                return Task.CompletedTask;
            }),
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default);
        SpinWait.SpinUntil(() => Volatile.Read(ref isInside) == 1, Deadline).Should().BeTrue();

        outside.Start();
        await inside.Task.WaitAsync(Deadline);
        await Task.Run(() => Task.Delay(20)).WaitAsync(Deadline);

        DateTime.UtcNow.Should().BeAfter(startedAt).And.BeAfter(new DateTime(2020, 1, 1));
        leave.Set();
        await run.WaitAsync(Deadline);
    }

    [Test]
    public void Runs_on_many_threads_at_once_tell_what_they_tell_alone()
    {
        var alone = Enumerable.Range(0, 8).Select(Tell).ToArray();
        var together = new string[200];

        Parallel.For(0, together.Length, i => together[i] = Tell(i % 8));

        together.Should().Equal(Enumerable.Repeat(alone, 25).SelectMany(told => told));

        static string Tell(int seed)
        {
            var told = "";
            RuntimeSimulation.Run(_ => Both(async name =>
            {
                for (var i = 0; i < 5; i++)
                {
                    await Task.Delay(Random.Shared.Next(3));
                    told += $"{name}{Environment.TickCount % 100}";
                }
            }), seed);
            return told;
        }
    }
}
