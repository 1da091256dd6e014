using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>What is complete when a call returns outside a simulation is complete inside one, and its awaiters still resume later.</summary>
public sealed class LikenessTests
{
    [Test]
    public void A_task_is_complete_when_the_call_that_ends_it_returns([Values("set", "signal", "broadcast", "delay")] string call) => Simulation.Explore(
        async sim =>
        {
            using var cancellation = new CancellationTokenSource();
            using var guard = await new Broadcast().LockAsync();
            var (trigger, context, resumed) = (new Trigger(), SynchronizationContext.Current, 0);
            (Task task, Action end) = call switch
            {
                "set" => (trigger.Ready(), trigger.Set),
                "signal" => (trigger.Ready(), trigger.Signal),
                "broadcast" => (guard.Ready(), guard.Broadcast),
                _ => (sim.DelayAsync(Minute, cancellation.Token), (Action)cancellation.Cancel),
            };
            var awaiters = Task.WhenAll(ResumeAsync(task), ResumeAsync(Task.WhenAny(task)));

            end();

            (task.IsCompleted, resumed, SynchronizationContext.Current).Should().Be((true, 0, context));
            await awaiters;
            resumed.Should().Be(2);

            async Task ResumeAsync(Task after)
            {
                await after.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
                resumed++;
            }
        },
        runs: 20);
}
