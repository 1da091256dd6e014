namespace Coordination.Async.Tests;

/// <summary>Who is waiting, as a snapshot tells it.</summary>
public sealed class SnapshotTests : DiagnosticsFixture
{
    [Test]
    public void A_snapshot_follows_the_oldest_wait()
    {
        using var cancellation = new CancellationTokenSource();
        var queue = new KeyedQueue<int, int>(options: new() { Name = Name, TimeProvider = Clock });
        _ = queue.TakeAsync(1, cancellation.Token);
        Clock.Advance(Minute);
        _ = queue.TakeAsync(2);
        Clock.Advance(Minute);

        Mine.Single().ToString().Should().Be($"KeyedQueue '{Name}': 2 waiting, longest 120 s");
        cancellation.Cancel();
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((1, Minute));
        queue.Add(2, 0);
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((0, TimeSpan.Zero));
    }

    [Test]
    public void A_snapshot_keeps_nothing_alive_and_forgets_what_was_collected()
    {
        IReadOnlyList<PrimitiveInfo> snapshot = null;
        Weakly(() =>
        {
            var queue = new CondQueue<object>(new() { Name = Name });
            var item = new object();
            queue.Add(item);
            snapshot = [.. Mine];
            return item;
        }).ShouldBeCollected();

        snapshot.Should().ContainSingle();
        Mine.Should().BeEmpty();
    }

    [Test]
    public void A_snapshot_works_while_a_primitive_is_inside_a_predicate()
    {
        var queue = new CondQueue<int>(new() { Name = Name });
        var seen = 0;
        _ = queue.AwaitMatchingItemAsync(_ => (seen = Task.Run(() => Mine.Single().WaiterCount).Soon().Result) > 0);

        queue.Add(1);

        seen.Should().Be(1);
    }

    [Test]
    public void A_signalled_wait_shows_at_its_named_lock_until_it_has_it_back()
    {
        var condition = new AsyncCondition(new AsyncLock(Options));
        var wait = condition.WaitAsync(condition.Locker.Hold());
        var signaller = condition.Locker.Hold();
        condition.Signal();
        Clock.Advance(Minute);
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((1, Minute));

        signaller.Dispose();

        wait.Now();
        Mine.Single().WaiterCount.Should().Be(0);
    }

    [Test]
    public async Task A_named_queue_counts_a_waiting_reader_once()
    {
        var name = TestContext.CurrentContext.Test.Name;
        var queue = new CondQueue<int>(new() { Name = name });
        await using var reader = queue.ReadAllAsync().GetAsyncEnumerator();

        _ = reader.MoveNextAsync().AsTask();

        CoordinationDiagnostics.Snapshot().Single(info => info.Name == name).WaiterCount.Should().Be(1);
    }
}
