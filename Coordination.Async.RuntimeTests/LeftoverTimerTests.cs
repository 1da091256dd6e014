namespace Coordination.Async.RuntimeTests;

/// <summary>What becomes of a timer that is still set when its run ends.</summary>
public sealed class LeftoverTimerTests
{
    private static readonly SemaphoreSlim LoopTicks = new(0);
    private static readonly SemaphoreSlim TimerTicks = new(0);
    private static Timer s_lazy;

    [Test]
    public void A_static_timer_that_is_first_set_inside_goes_on_in_real_time()
    {
        var ticks = new SemaphoreSlim(0);

        RuntimeSimulation.Explore(_ => Task.FromResult(s_lazy ??= new Timer(_ => ReleaseIfReal(ticks), null, 20, 20)), runs: 3);

        (ticks.Wait(Deadline), ticks.Wait(Deadline)).Should().Be((true, true));
        s_lazy.Dispose();
    }

    [Test]
    public void What_a_static_constructor_began_inside_goes_on_in_real_time()
    {
        RuntimeSimulation.Explore(_ => Task.FromResult(StartedByStatic.Timer), runs: 3);

        (LoopTicks.Wait(Deadline), TimerTicks.Wait(Deadline)).Should().Be((true, true));
        StartedByStatic.Timer.Dispose();
    }

    [Test]
    public void A_timer_from_outside_is_on_the_runs_clock_while_it_is_set_inside()
    {
        var (inside, real) = (0, new SemaphoreSlim(0));
        using var timer = new Timer(_ => inside += ReleaseIfReal(real) ? 0 : 1, null, 60 * Minute, Timeout.InfiniteTimeSpan);

        RuntimeSimulation.Run(async _ =>
        {
            timer.Change(20, 20);
            await Task.Delay(110);
        });

        (inside, real.Wait(Deadline)).Should().Be((5, true));
    }

    [Test]
    public void The_runs_own_timers_and_tasks_never_come_to_life([Values] bool fails)
    {
        var (stray, kept, later) = (new SemaphoreSlim(0), new List<Task>(), new SemaphoreSlim(0));
        Timer witness = null;

        var run = FluentActions.Invoking(() => RuntimeSimulation.Run(async sim =>
        {
            var own = new Timer(_ => ReleaseIfReal(stray), null, 1, 1);
            kept.Add(TickAsync());
            witness = new Timer(_ => ReleaseIfReal(later), null, 500, 500);
            await Task.Delay(5);
            GC.KeepAlive(own);
            await (fails ? new TaskCompletionSource().Task.WaitAsync(TimeSpan.Zero) : Task.CompletedTask);

            async Task TickAsync()
            {
                while (!ReleaseIfReal(stray))
                {
                    await Task.Delay(1);
                }
            }
        }));
        _ = fails ? (object)run.Should().Throw<SimulationException>() : run.Should().NotThrow();

        later.Wait(Deadline).Should().BeTrue();
        witness.Dispose();
        (stray.CurrentCount, kept[0].IsCompleted).Should().Be((0, false));
    }

    private static bool ReleaseIfReal(SemaphoreSlim ticks) => DateTime.UtcNow.Year > 2000 && ticks.Release() >= 0;

    private static class StartedByStatic
    {
        public static readonly Timer Timer = new(_ => ReleaseIfReal(TimerTicks), null, 20, 20);

        static StartedByStatic() => _ = Task.Run(async () =>
        {
            while (!ReleaseIfReal(LoopTicks))
            {
                await Task.Delay(20);
            }
        });
    }
}
