namespace Coordination.Async.Tests;

/// <summary>Waits that are built from several parts count once, in snapshots and in metrics.</summary>
public sealed class WaitReportingTests : DiagnosticsFixture
{
    [TestCase("take", "Topic")]
    [TestCase("publish", "Topic")]
    [TestCase("batch", "CondQueue")]
    [TestCase("channel read", "CondQueue")]
    [TestCase("all keys", "KeyedLock")]
    [TestCase("blocking", "AsyncLock")]
    [TestCase("flight", "SingleFlight")]
    [TestCase("lazy", "AsyncLazy")]
    public async Task A_wait_is_counted_once_and_timed_once(string what, string kind)
    {
        using var listener = Listen();
        var (wait, serve) = Start(what);
        Until(() => Mine.Single().WaiterCount == 1);

        Clock.Advance(Minute);
        listener.RecordObservableInstruments();
        (Mine.Single().Kind, Mine.Single().LongestWait).Should().Be((kind, Minute));
        serve();
        await wait.Soon();

        Until(() => Measurements.Any(measurement => measurement.StartsWith("wait.", StringComparison.Ordinal)));
        Measurements.Where(measurement => measurement.StartsWith("wait", StringComparison.Ordinal)).Should().Equal($"waiters 1 {kind}", $"wait.duration 60 {kind} succeeded");
        Mine.Single().WaiterCount.Should().Be(0);
        GC.KeepAlive(serve);
    }

    [Test]
    public void A_topic_reports_each_kept_event_once_and_what_its_subscribers_missed([Values(LagPolicy.Fail, LagPolicy.Skip)] LagPolicy policy)
    {
        using var listener = Listen();
        var topic = new Topic<int>(new() { Name = Name, Capacity = 2, WhenLagging = policy });
        using Subscription<int> slow = topic.Subscribe(), idle = topic.Subscribe();
        Array.ForEach([1, 2, 3, 4, 5], topic.Publish);

        slow.TakeAsync().IsFaulted.Should().Be(policy == LagPolicy.Fail);
        listener.RecordObservableInstruments();

        Measurements.Should().BeEquivalentTo("queue.dropped 3 Topic lagged", "queue.depth 2 Topic", "waiters 0 Topic");
    }

    [Test]
    public void A_full_queue_reports_what_it_drops([Values(FullPolicy.DropOldest, FullPolicy.DropNewest, FullPolicy.DropWrite)] FullPolicy policy)
    {
        using var listener = Listen();
        var options = new QueueOptions<int> { Name = Name, Capacity = 1, WhenFull = policy };
        var (queue, keyed) = (new CondQueue<int>(options), new KeyedQueue<int, int>(null, options));

        Array.ForEach([1, 2], queue.Add);
        Array.ForEach([1, 2], key => keyed.Add(key, 0));

        Measurements.Should().Equal("queue.dropped 1 CondQueue full", "queue.dropped 1 KeyedQueue full");
    }

    private (Task Wait, Action Serve) Start(string what)
    {
        var result = new TaskCompletionSource<int>();
        switch (what)
        {
            case "take" or "publish":
                var topic = new Topic<int>(new() { Name = Name, TimeProvider = Clock, Capacity = 1, WhenLagging = LagPolicy.Wait });
                var subscription = topic.Subscribe();
                return what == "take"
                    ? (subscription.TakeAsync().AsTask(), () => topic.Publish(1))
                    : (Task.WhenAll(topic.PublishAsync(1).AsTask(), topic.PublishAsync(2).AsTask()), () => subscription.TryTake(out _));
            case "batch" or "channel read":
                var queue = new CondQueue<int>(new() { Name = Name, TimeProvider = Clock });
                (what == "batch" ? () => queue.Add(1) : (Action)(() => { }))();
                return (what == "batch" ? queue.TakeBatchAsync(2, 2 * Minute).AsTask() : queue.AsChannel().Reader.ReadAsync().AsTask(), () => queue.Add(2));
            case "all keys":
                var locks = new KeyedLock<int>(null, Options);
                var keys = locks.LockAllAsync([1, 2]).Now();
                return (locks.LockAllAsync([1, 2, 3]).AsTask(), () => Release(keys, locks));
            case "blocking":
                var mutex = new AsyncLock(Options);
                var held = mutex.Hold();
                return (Task.Factory.StartNew(() => mutex.Lock(), default, TaskCreationOptions.LongRunning, TaskScheduler.Default), () => Release(held, mutex));
            case "flight":
                var flights = new SingleFlight<int, int>(null, Options);
                return (flights.RunAsync(1, (_, _) => result.Task).AsTask(), () => result.SetResult(flights.KeyCount));
            default:
                var lazy = new AsyncLazy<int>(_ => result.Task, new LazyOptions<int> { Name = Name, TimeProvider = Clock, Lifetime = _ => Minute });
                return (lazy.GetValueAsync().AsTask(), () => result.SetResult(lazy.WaiterCount));
        }

        static void Release(LockHandle handle, object primitive)
        {
            handle.Dispose();
            GC.KeepAlive(primitive);
        }
    }
}
