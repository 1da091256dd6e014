using CsCheck;

namespace Coordination.Async.Tests;

/// <summary>A queue with one consumer of batches, under each policy, against a list.</summary>
public sealed class BatchModelTests
{
    private const int Linger = 3;

    private enum Step
    {
        Add,
        Batch,
        Advance,
        Cancel,
        Clear,
        Complete,
    }

    [Test]
    public void Every_sequence_matches_the_model([Values] FullPolicy policy, [Values(1, 3)] int capacity)
    {
        Step[] weighted = [.. Enum.GetValues<Step>(), Step.Add, Step.Add, Step.Add, Step.Batch, Step.Advance, Step.Advance];
        Sequences.Check(Gen.Select(Gen.Int[0, weighted.Length - 1].Select(index => weighted[index]), Gen.Int[1, 4]), steps =>
        {
            var (clock, dropped) = (new FakeTimeProvider(), new List<int>());
            var queue = new CondQueue<int>(new() { Capacity = capacity, WhenFull = policy, TimeProvider = clock, OnDropped = dropped.Add });
            var (stored, lost, blocked) = (new List<int>(), new List<int>(), new Queue<(ValueTask Wait, int Item)>());
            (ValueTask<int[]> Wait, int Most, CancellationTokenSource Cancellation)? batch = null;
            var (now, due, isCompleted) = (0, (int?)null, false);
            for (var item = 0; item < steps.Length; item++)
            {
                var (step, size) = steps[item];
                switch (step)
                {
                    case Step.Add:
                        blocked.Enqueue((queue.AddAsync(item), item));
                        break;
                    case Step.Batch when batch is null:
                        var cancellation = new CancellationTokenSource();
                        (batch, due) = ((queue.TakeBatchAsync(size, Linger * Minute, cancellation.Token), size, cancellation), null);
                        break;
                    case Step.Advance:
                        clock.Advance(Minute);
                        now++;
                        break;
                    case Step.Cancel when batch is { } cancelled:
                        cancelled.Cancellation.Cancel();
                        cancelled.Wait.IsCanceled.Should().BeTrue();
                        batch = null;
                        break;
                    case Step.Clear:
                        queue.Clear().Should().Be(stored.Count);
                        lost.AddRange(stored);
                        stored.Clear();
                        break;
                    case Step.Complete when size == 1 && item > 30:
                        queue.Complete();
                        isCompleted = true;
                        break;
                }

                Serve();
                while (blocked.TryPeek(out var add) && (isCompleted || stored.Count < capacity || policy != FullPolicy.Wait))
                {
                    blocked.Dequeue();
                    (add.Wait.IsCompleted, add.Wait.IsFaulted).Should().Be((true, isCompleted));
                    if (!isCompleted)
                    {
                        Store(add.Item);
                        Serve();
                    }
                }

                (queue.Count, queue.WaiterCount).Should().Be((stored.Count, blocked.Count + (batch is null ? 0 : 1)));
                dropped.Should().Equal(lost);
            }

            queue.Drain().Should().Equal(stored.Concat(blocked.Select(add => add.Item)));

            void Store(int item)
            {
                stored.Add(item);
                if (stored.Count > capacity)
                {
                    var index = policy switch { FullPolicy.DropOldest => 0, FullPolicy.DropNewest => capacity - 1, _ => capacity };
                    lost.Add(stored[index]);
                    stored.RemoveAt(index);
                }
            }

            void Serve()
            {
                if (batch is not { } waiting)
                {
                    return;
                }

                if (stored.Count == 0)
                {
                    waiting.Wait.IsFaulted.Should().Be(isCompleted);
                    (batch, due) = (isCompleted ? null : batch, now >= due ? null : due);
                    return;
                }

                due ??= now + Linger;
                if (stored.Count >= Math.Min(waiting.Most, capacity) || isCompleted || now >= due)
                {
                    // A take also sees the items of blocked adds, so the batch may go on into those.
                    var got = waiting.Wait.Now();
                    got.Length.Should().BeInRange(Math.Min(waiting.Most, stored.Count), waiting.Most);
                    while (stored.Count < got.Length)
                    {
                        var (add, item) = blocked.Dequeue();
                        add.Now();
                        stored.Add(item);
                    }

                    got.Should().Equal(stored.Take(got.Length));
                    stored.RemoveRange(0, got.Length);
                    batch = null;
                }
            }
        });
    }
}
