using Coordination.Async.Hosting;
using Coordination.Async.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.Distributed;

public sealed class InMemoryTests
{
    [Test]
    public async Task One_call_registers_it_on_the_containers_clock()
    {
        var clock = new FakeTimeProvider();
        await using var services = new ServiceCollection().AddSingleton<TimeProvider>(clock).AddCoordinator().BuildServiceProvider();
        var wait = services.GetRequiredService<Coordinator>().GetTrigger("t").TryWaitAsync(TimeSpan.FromDays(400)).AsTask();

        clock.Advance(TimeSpan.FromDays(400) - TimeSpan.FromMilliseconds(1));
        wait.IsCompleted.Should().BeFalse();
        clock.Advance(TimeSpan.FromMilliseconds(1));

        (await wait.Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_queue_reads_the_clock_under_no_lock()
    {
        var clock = new WatchfulClock();
        await using var coordinator = new InMemoryCoordinator(clock);
        var queue = coordinator.GetQueue<int>("q");
        clock.Probe = () => queue.AddAsync("other", 0).Now();

        await queue.AddAsync("k", 1, Minute);
        await (await queue.TakeAsync("k")).DisposeAsync();

        (await queue.TakeAsync("k")).Item.Should().Be(1);
        (clock.Probes > 0, clock.WasReadUnderALock).Should().Be((true, false));
    }

    [Test]
    public async Task A_stored_item_keeps_no_async_local_of_its_adder()
    {
        await using var coordinator = new InMemoryCoordinator();
        var (queue, ambient) = (coordinator.GetQueue<int>("q"), new AsyncLocal<object>());

        var local = Weakly(() =>
        {
            var value = ambient.Value = new object();
            queue.AddAsync("k", 1, 60 * Minute).Now();
            ambient.Value = null;
            return value;
        });

        local.ShouldBeCollected();
        (await queue.TakeAsync("k")).Item.Should().Be(1);
    }

    [Test]
    public async Task An_item_that_is_set_aside_keeps_no_async_local_of_its_taker()
    {
        await using var coordinator = new InMemoryCoordinator();
        var ambient = new AsyncLocal<object>();
        await coordinator.GetQueue<string>("q").AddAsync("k", "text");

        var local = Weakly(() =>
        {
            var value = ambient.Value = new object();
            Throws<InvalidDataException>(() => coordinator.GetQueue<int>("q").TakeAsync("k").Now());
            ambient.Value = null;
            return value;
        });

        local.ShouldBeCollected();
    }

    [Test]
    public async Task An_unreadable_item_that_has_come_back_leaves_no_timer()
    {
        var clock = new RecordingClock();
        await using var coordinator = new InMemoryCoordinator(clock);
        await coordinator.GetQueue<string>("q").AddAsync("k", "text");
        await Throws<InvalidDataException>(coordinator.GetQueue<int>("q").TakeAsync("k").Soon());

        clock.Advance(Minute);

        (await coordinator.GetQueue<string>("q").TakeAsync("k").Soon()).Item.Should().Be("text");
        clock.Timers.Should().ContainSingle().Which.Change(Minute, Minute).Should().BeFalse("it is disposed");
    }

    [Test]
    public void It_runs_in_a_simulation_where_an_unreadable_item_comes_back_and_an_old_one_expires() => Simulation.Explore(
        async sim =>
        {
            await using var coordinator = new InMemoryCoordinator(sim.Clock);
            var texts = coordinator.GetQueue<string>("q");
            await Task.WhenAll(Enumerable.Range(0, 2).Select(_ => coordinator.GetLock("l").RunAsync(async (_, token) =>
            {
                await sim.DelayAsync(Minute, token);
                await coordinator.GetValue<int>("v").UpdateAsync(count => count + 1, token);
                await texts.AddAsync("k", "text", 100 * Minute, token);
            })));
            await coordinator.GetQueue<int>("q").Awaiting(numbers => numbers.TakeAsync("k")).Should().ThrowAsync<InvalidDataException>();
            var (first, second) = (await texts.TakeAsync("k"), await texts.TakeAsync("k"));
            sim.Clock.GetElapsedTime(0).Should().Be(TimeSpan.FromSeconds(135));
            await first.DisposeAsync();
            await sim.DelayAsync(100 * Minute);
            await second.DisposeAsync();

            (await texts.TryTakeAsync("k", Minute), (await coordinator.GetValue<int>("v").GetAsync()).Value).Should().Be((null, 2));
        },
        runs: 20);

    private sealed class RecordingClock : FakeTimeProvider
    {
        public List<ITimer> Timers { get; } = [];

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            Timers.Add(base.CreateTimer(callback, state, dueTime, period));
            return Timers[^1];
        }
    }
}
