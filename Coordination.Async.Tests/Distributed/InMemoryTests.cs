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
}
