using System.Collections.Concurrent;

namespace Coordination.Async.RuntimeTests;

/// <summary>Tasks that nobody awaits.</summary>
public sealed class DroppedTaskTests
{
    private static readonly Dictionary<string, Func<Task>> Throwing = new()
    {
        ["at once"] = () => ThrowAsync(TimeSpan.Zero),
        ["on the pool"] = () => Task.Run(() => throw new PlantedException()),
        ["after the scenario has returned"] = () => ThrowAsync(60 * Minute),
        ["from a task that it awaits"] = async () => await Task.Run(() => ThrowAsync(Second)),
        ["as the loser of WhenAny"] = () => Task.WhenAny(Task.Delay(Second), ThrowAsync(Minute)),
    };

    private static IEnumerable<string> Ways => Throwing.Keys;

    [TestCaseSource(nameof(Ways))]
    public void One_that_throws_fails_the_run(string way)
    {
        var failure = Failure(sim => Task.FromResult(Throwing[way]()));

        failure.InnerException.Should().BeOfType<PlantedException>();
        failure.Message.Should().Contain("A task that nobody awaits threw PlantedException: planted");
    }

    [Test]
    public void One_that_is_awaited_late_or_is_cancelled_does_not() => RuntimeSimulation.Run(async _ =>
    {
        using var stop = new CancellationTokenSource(Second);
        var (early, cancelled) = (ThrowAsync(TimeSpan.Zero), Task.Run(() => new ManualResetEventSlim().Wait(stop.Token)));
        await Task.Delay(Minute);
        await early.Awaiting(it => it).Should().ThrowAsync<PlantedException>();
        cancelled.IsCompleted.Should().BeTrue();
    });

    [Test]
    public void A_deadlock_names_the_dropped_task_that_died_before_it() => Failure(sim =>
    {
        _ = ThrowAsync(Second);
        return WaitForReplyAsync();

        static async Task WaitForReplyAsync() => await new TaskCompletionSource().Task;
    }).Should().BeOfType<DeadlockException>().Which.Message.Should().ContainAll("threw PlantedException", "The scenario waits at DroppedTaskTests.WaitForReplyAsync in");

    [Test]
    public void One_that_can_never_get_its_lock_fails_the_run([Values] bool isSlim) => Failure(async sim =>
    {
        var (mutex, slim) = (new AsyncLock(), new SemaphoreSlim(1));
        Func<Task> leak = isSlim ? slim.WaitAsync : () => mutex.LockAsync().AsTask();
        await leak();
        _ = Task.Run(leak);
    }).Should().BeOfType<DeadlockException>().Which.Message.Should().Contain("can never get its lock");

    [Test]
    public void Loops_and_consumers_that_are_never_stopped_pass() => RuntimeSimulation.Explore(
        sim =>
        {
            var (mutex, signal) = (new AsyncLock(), new SemaphoreSlim(0));
            _ = (signal.WaitAsync(), new CondQueue<int>().TakeAsync().AsTask(), new AsyncSemaphore(0).WaitAsync().AsTask());
            var full = new BlockingCollection<int>(boundedCapacity: 1) { 1 };
            _ = Task.Run(() => full.Add(2));
            _ = Both(async _ =>
            {
                while (true)
                {
                    using var held = await mutex.LockAsync();
                    await Task.Delay(Second);
                }
            });
            return Task.CompletedTask;
        },
        runs: 8);

    [Test]
    public void A_lock_that_is_held_for_long_beside_a_fast_loop_is_waited_for()
    {
        var gotIt = false;

        RuntimeSimulation.Run(async sim =>
        {
            var mutex = new AsyncLock();
            var held = await mutex.LockAsync();
            _ = Task.Delay(60 * Minute).ContinueWith(_ => held.Dispose(), TaskScheduler.Default);
            _ = Task.Run(async () =>
            {
                using var own = await mutex.LockAsync();
                gotIt = true;
            });
            _ = Task.Run(async () =>
            {
                while (true)
                {
                    await Task.Delay(Second);
                }
            });
        });

        gotIt.Should().BeTrue();
    }

    private static async Task ThrowAsync(TimeSpan delay)
    {
        await Task.Delay(delay);
        throw new PlantedException();
    }
}
