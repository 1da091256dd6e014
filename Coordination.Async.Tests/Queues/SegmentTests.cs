namespace Coordination.Async.Tests;

/// <summary>Backlogs that are long enough to span several of a queue's arrays.</summary>
public sealed class SegmentTests
{
    [Test]
    public void Plain_and_matching_takes_agree_with_a_list_as_the_backlog_grows_and_shrinks([Range(1, 3)] int seed)
    {
        var (random, queue, expected) = (new Random(seed), new CondQueue<int>(), new List<int>());
        for (var step = 0; step < 30_000; step++)
        {
            var divisor = random.Next(3) == 0 ? random.Next(1, 500) : 0;
            if (random.Next(100) < (step / 5_000 % 2 == 0 ? 75 : 25))
            {
                queue.Add(step);
                expected.Add(step);
            }
            else
            {
                var index = expected.FindIndex(item => divisor == 0 || item % divisor == 0);
                var isTaken = divisor == 0 ? queue.TryTake(out var taken) : queue.TryTake(item => item % divisor == 0, out taken);
                (isTaken, taken).Should().Be(index < 0 ? (false, 0) : (true, expected[index]));
                expected.RemoveRange(Math.Max(index, 0), isTaken ? 1 : 0);
            }

            queue.Count.Should().Be(expected.Count);
        }
    }

    [Test]
    public void An_item_that_was_taken_is_not_kept_alive([Values] bool byPredicate)
    {
        var queue = new CondQueue<object>();
        Enumerable.Range(0, 40).ToList().ForEach(index => queue.Add(index));

        var item = Weakly(() =>
        {
            queue.Add(new string('x', 3));
            object taken = null;
            while (taken is not string)
            {
                (byPredicate ? queue.TryTake(static item => item is string, out taken) : queue.TryTake(out taken)).Should().BeTrue();
            }

            return taken;
        });

        item.ShouldBeCollected();
        queue.Count.Should().Be(byPredicate ? 40 : 0);
    }

    [Test]
    [Category("Race")]
    public void Two_producers_and_two_consumers_keep_each_producers_order([Values(null, 1, 100)] int? capacity)
    {
        const int Items = 20_000;
        var (queue, sums) = (new CondQueue<(int Producer, int Number)>(new() { Capacity = capacity }), new long[2]);
        using var racers = new Racers(4);

        racers.Run(() => Produce(0), () => Produce(1), () => Consume(0), () => Consume(1));

        (sums.Sum(), queue.Count).Should().Be(((long)Items * (Items + 1), 0));

        void Produce(int producer)
        {
            for (var number = 1; number <= Items; number++)
            {
                queue.AddAsync((producer, number)).AsTask().Wait(Deadline).Should().BeTrue();
            }
        }

        void Consume(int consumer)
        {
            var last = new int[2];
            for (var i = 0; i < Items; i++)
            {
                var take = (i % 16 == consumer ? queue.AwaitMatchingItemAsync(static _ => true) : queue.TakeAsync()).AsTask();
                take.Wait(Deadline).Should().BeTrue();
                var (producer, number) = take.Result;
                number.Should().BeGreaterThan(last[producer]);
                (last[producer], sums[consumer]) = (number, sums[consumer] + number);
            }
        }
    }
}
