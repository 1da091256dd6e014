using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Coordination.Async.RuntimeTests;

/// <summary>Bugs that 1,000 seeds find, each beside its mended form, which they pass.</summary>
public sealed class PlantedBugTests
{
    /// <summary>Each makes a lock, and gives the way to take it.</summary>
    private static readonly Dictionary<string, Func<Func<Task<Action>>>> Locks = new()
    {
        ["AsyncLock"] = () => Taking(new AsyncLock(), async mutex => (await mutex.LockAsync()).Dispose),
        ["AsyncLock, timed"] = () => Taking(new AsyncLock(), async mutex => (await mutex.TryLockAsync(Timeout.InfiniteTimeSpan)).Value.Dispose),
        ["writer"] = () => Taking(new AsyncReaderWriterLock(), async mutex => (await mutex.Writer.LockAsync()).Dispose),
        ["KeyedLock"] = () => Taking(new KeyedLock<int>(), async locks => (await locks.LockAsync(1)).Dispose),
        ["KeyedLock, all"] = () => Taking(new KeyedLock<int>(), async locks => (await locks.LockAllAsync([1, 2])).Dispose),
        ["Broadcast"] = () => Taking(new Broadcast(), async state => (await state.LockAsync()).Dispose),
        ["AsyncSemaphore"] = () => Taking(new AsyncSemaphore(1), async permits =>
        {
            await permits.WaitAsync();
            return () => permits.Release();
        }),
        ["SemaphoreSlim"] = () => Taking(new SemaphoreSlim(1, 1), async permits =>
        {
            await permits.WaitAsync();
            return () => permits.Release();
        }),
    };

    private static IEnumerable<string> Kinds => Locks.Keys;

    [TestCaseSource(nameof(Kinds))]
    public void Check_then_act_across_two_holds_of_a_free_lock(string kind)
    {
        Found(_ => WithdrawTwiceAsync(isOneHold: false)).Message.Should().Contain("1 switch is enough").And.Contain("takes a free lock at PlantedBugTests.");
        RuntimeSimulation.Explore(_ => WithdrawTwiceAsync(isOneHold: true), runs: 100);

        async Task WithdrawTwiceAsync(bool isOneHold)
        {
            var (take, balance) = (Locks[kind](), 100);
            await Both(async _ =>
            {
                var release = await take();
                var canPay = balance >= 100;
                if (!isOneHold)
                {
                    release();
                    release = await take();
                }

                balance -= canPay ? 100 : 0;
                release();
            });
            balance.Should().Be(0);
        }
    }

    [TestCaseSource(nameof(Kinds))]
    public void Directly_nested_locks_in_opposite_orders(string kind)
    {
        Found(_ => NestAsync(isOpposite: true)).Should().BeOfType<DeadlockException>().Which.Message.Should().Contain("1 switch is enough");
        RuntimeSimulation.Explore(_ => NestAsync(isOpposite: false), runs: 100);

        Task NestAsync(bool isOpposite)
        {
            var (one, other) = (Locks[kind](), Locks[kind]());
            return Both(async name =>
            {
                var (outer, inner) = isOpposite && name == "b" ? (other, one) : (one, other);
                var (releaseOuter, releaseInner) = (await outer(), await inner());
                releaseInner();
                releaseOuter();
            });
        }
    }

    [Test]
    public void A_worker_that_drops_an_item_at_shutdown()
    {
        Found(_ => ShutDownAsync(drains: false)).Message.Should().Contain("every accepted item is saved or still queued");
        Enumerable.Range(0, 20).Select(Passes).Should().Contain(true, "it is a race");
        RuntimeSimulation.Explore(_ => ShutDownAsync(drains: true), runs: 100);

        static bool Passes(int seed)
        {
            try
            {
                RuntimeSimulation.Run(_ => ShutDownAsync(drains: false), seed);
                return true;
            }
            catch (SimulationException)
            {
                return false;
            }
        }

        static async Task ShutDownAsync(bool drains)
        {
            var (items, saved) = (Channel.CreateUnbounded<int>(), new List<int>());
            var builder = Host.CreateEmptyApplicationBuilder(null);
            builder.Services.AddHostedService(_ => new Saver(items.Reader, saved, drains));
            using var host = builder.Build();
            await host.StartAsync();
            await items.Writer.WriteAsync(1);
            await Task.Delay(Second);
            await items.Writer.WriteAsync(2);
            await Task.Run(() => host.StopAsync());
            (saved.Count + items.Reader.Count).Should().Be(2, "every accepted item is saved or still queued");
        }
    }

    [Test]
    public void A_task_that_must_fall_far_behind([Values(20, 100)] int awaits) => Found(async _ =>
    {
        var (ahead, isStarted) = (0, false);
        await Task.WhenAll(Task.Run(RunAheadAsync), Task.Run(FallBehindAsync));

        async Task RunAheadAsync()
        {
            for (; ahead < awaits + 3 || !isStarted; ahead += isStarted ? 1 : 0)
            {
                await Task.Yield();
            }
        }

        async Task FallBehindAsync()
        {
            (isStarted, var seen) = (true, ahead);
            await Task.Yield();
            (ahead - seen).Should().BeLessThan(awaits);
        }
    }).Message.Should().MatchRegex("[12] switch(es are| is) enough");

    [Test]
    public void A_switch_at_a_free_lock_keeps_the_order_of_calls_and_leaves_tries_alone() => RuntimeSimulation.Explore(
        async sim =>
        {
            var mutex = new AsyncLock();
            var (first, second) = (mutex.LockAsync(), mutex.LockAsync());
            await sim.IdleAsync();
            (first.IsCompleted, second.IsCompleted).Should().Be((true, false));
            (await first).Dispose();
            (await second).Dispose();

            using var permits = new SemaphoreSlim(1);
            var tried = mutex.TryLockAsync(TimeSpan.Zero);
            (tried.IsCompleted, permits.WaitAsync(0).IsCompleted).Should().Be((true, true));
            (await tried).Value.Dispose();
        },
        runs: 40);

    private static Func<Task<Action>> Taking<T>(T primitive, Func<T, Task<Action>> take) => () => take(primitive);

    private sealed class Saver(ChannelReader<int> items, List<int> saved, bool drains) : BackgroundService
    {
        protected override async Task ExecuteAsync(CancellationToken stoppingToken)
        {
            await foreach (var item in items.ReadAllAsync(stoppingToken))
            {
                await Task.Run(() => saved.Add(item), drains ? CancellationToken.None : stoppingToken);
            }
        }
    }
}
