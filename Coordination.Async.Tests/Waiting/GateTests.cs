namespace Coordination.Async.Tests;

/// <summary>Users' code that runs under a gate, or just after it.</summary>
public sealed class GateTests
{
    [Test]
    public void An_exception_filter_runs_outside_every_internal_lock()
    {
        var (queue, broadcast) = (new CondQueue<int>(new() { Capacity = 1 }), new Broadcast());
        var keyed = new KeyedQueue<int, int>(EqualityComparer<int>.Create((_, _) => true, _ => throw new PlantedException()));
        queue.Add(1);
        broadcast.TryLock(out var stale);
        stale.Dispose();
        Action[] calls =
        [
            () => queue.Add(2), () => queue.TryTake(_ => throw new PlantedException(), out _),
            () => keyed.Add(1, 1), () => keyed.TryAdd(1, 1), () => keyed.TryTake(1, out _),
            stale.Broadcast, () => stale.Ready(), () => stale.WaitAsync(),
        ];
        var caught = 0;

        foreach (var call in calls)
        {
            try
            {
                call();
            }
            catch (Exception) when (Task.Run(() => (queue.TryAdd(3), keyed.Clear(), broadcast.WaiterCount)).Wait(Deadline))
            {
                caught++;
            }
        }

        caught.Should().Be(calls.Length);
    }

    [Test]
    public async Task A_key_that_calls_back_into_its_queue_does_not_hang_it()
    {
        var queue = new KeyedQueue<CollidingKey, int>();
        _ = queue.TakeAsync(new CollidingKey(() => queue.Clear())).AsTask();

        var add = Task.Factory.StartNew(() => queue.Add(new CollidingKey(() => queue.Clear()), 1), TaskCreationOptions.LongRunning);

        await Throws<InvalidOperationException>(add);
    }

    /// <summary>Equal only to itself, with the same hash as every other.</summary>
    private sealed class CollidingKey(Action onCompared)
    {
        public override int GetHashCode() => 0;

        public override bool Equals(object other)
        {
            onCompared();
            return ReferenceEquals(this, other);
        }
    }
}
