using System.Reflection;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed class InMemoryInterruptTests
{
    [Test]
    public async Task An_item_goes_back_though_its_thread_is_interrupted_at_the_lock()
    {
        await using var node = new InMemoryCoordinator();
        var queue = node.GetQueue<int>("q");
        await queue.AddAsync("k", 1);
        var delivery = await queue.TakeAsync("k");

        // No user code runs under this lock, so only reflection can hold it at the right moment.
        Task<bool> returning;
        lock (Field(Field(node, "_items"), "_stored"))
        {
            Thread thread = null;
            returning = Interrupted(() =>
            {
                Volatile.Write(ref thread, Thread.CurrentThread);
                delivery.DisposeAsync().Now();
            });
            Until(() => returning.IsCompleted || Volatile.Read(ref thread)?.ThreadState.HasFlag(ThreadState.WaitSleepJoin) == true);
        }

        (await returning.Soon()).Should().BeTrue("the interrupt stays pending");
        queue.TakeAsync("k").Now().Item.Should().Be(1);
    }

    [Test]
    public async Task An_item_goes_back_though_its_thread_is_interrupted_in_the_clock()
    {
        var clock = new WaitingClock();
        await using var node = new InMemoryCoordinator(clock);
        var queue = node.GetQueue<int>("q");
        await queue.AddAsync("k", 1);
        var delivery = await queue.TakeAsync("k");
        clock.WaitsToBeRead = true;

        (await Interrupted(() => delivery.DisposeAsync().Now()).Soon()).Should().BeTrue();

        queue.TakeAsync("k").Now().Item.Should().Be(1);
    }

    [Test]
    public async Task A_taker_keeps_its_item_though_it_is_interrupted_as_its_timer_is_disposed()
    {
        await using var node = new InMemoryCoordinator(new WaitingClock());
        var queue = node.GetQueue<int>("q");
        await queue.AddAsync("k", 1);

        (await Interrupted(() => queue.TakeAsync("k", Minute).Now().Item.Should().Be(1)).Soon()).Should().BeTrue();
    }

    private static object Field(object owner, string name) => owner.GetType().GetField(name, BindingFlags.Instance | BindingFlags.NonPublic).GetValue(owner);

    /// <summary>Runs an action on a thread with an interrupt pending. True if it is still pending afterwards.</summary>
    private static Task<bool> Interrupted(Action action) => Task.Factory.StartNew(
        () =>
        {
            Thread.CurrentThread.Interrupt();
            action();
            try
            {
                MeetInterrupt();
                return false;
            }
            catch (ThreadInterruptedException)
            {
                return true;
            }
        },
        default,
        TaskCreationOptions.LongRunning,
        TaskScheduler.Default);

    /// <summary>Takes no time, and throws as a wait for a lock does if an interrupt is pending.</summary>
    private static void MeetInterrupt() => Thread.Sleep(0);

    private sealed class WaitingClock : TimeProvider
    {
        public bool WaitsToBeRead { get; set; }

        public override long GetTimestamp()
        {
            if (WaitsToBeRead)
            {
                MeetInterrupt();
            }

            return 0;
        }

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => new WaitingTimer();
    }

    private sealed class WaitingTimer : ITimer
    {
        public bool Change(TimeSpan dueTime, TimeSpan period) => true;

        public void Dispose() => MeetInterrupt();

        public ValueTask DisposeAsync() => default;
    }
}
