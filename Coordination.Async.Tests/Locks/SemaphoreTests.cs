namespace Coordination.Async.Tests;

public sealed class SemaphoreTests
{
    [Test]
    public void A_large_request_at_the_head_is_not_overtaken_until_it_leaves()
    {
        using var cancellation = new CancellationTokenSource();
        var semaphore = new AsyncSemaphore(2);
        var large = semaphore.LockManyAsync(3, cancellation.Token);
        var (small, consuming) = (semaphore.LockAsync(), semaphore.WaitAsync());
        (small.IsCompleted, consuming.IsCompleted, semaphore.TryWait(), semaphore.CurrentCount).Should().Be((false, false, false, 2));

        cancellation.Cancel();

        large.IsCanceled.Should().BeTrue();
        consuming.Now();
        small.Now().Dispose();
        semaphore.CurrentCount.Should().Be(1);
    }

    [Test]
    public void A_handle_gives_its_permits_back_once()
    {
        var semaphore = new AsyncSemaphore(5);
        var (one, three) = (semaphore.LockAsync().Now(), default(LockHandle));
        semaphore.CurrentCount.Should().Be(4);
        three = semaphore.LockManyAsync(3).Now();
        semaphore.CurrentCount.Should().Be(1);

        Array.ForEach([one, three, one, three], held => held.Dispose());

        semaphore.CurrentCount.Should().Be(5);
    }

    [Test]
    public void Releasing_past_the_maximum_throws_and_adds_nothing_also_while_a_handle_is_out()
    {
        var semaphore = new AsyncSemaphore(1, 2, new() { Name = "slots" });
        var held = semaphore.LockAsync().Now();

        Throws<SemaphoreFullException>(() => semaphore.Release(2)).Message.Should().Contain("slots");
        semaphore.Release();
        held.Dispose();

        semaphore.CurrentCount.Should().Be(2);
        Throws<SemaphoreFullException>(() => new AsyncSemaphore(1).Release(int.MaxValue));
    }

    [Test]
    public void Bad_counts_name_their_argument()
    {
        var semaphore = new AsyncSemaphore(1, 2);
        (Action Call, string Name)[] calls =
        [
            (() => _ = new AsyncSemaphore(-1), "initialCount"), (() => _ = new AsyncSemaphore(3, 2), "initialCount"), (() => _ = new AsyncSemaphore(0, 0), "maxCount"),
            (() => semaphore.LockManyAsync(0), "permits"), (() => semaphore.TryLockManyAsync(3, Minute), "permits"), (() => semaphore.Release(0), "permits"),
        ];

        calls.Should().AllSatisfy(bad => Throws<ArgumentOutOfRangeException>(bad.Call).ParamName.Should().Be(bad.Name));
    }

    [Test]
    public void Seeded_calls_agree_with_SemaphoreSlim([Range(1, 10)] int seed)
    {
        var (random, ours, theirs) = (new Random(seed), new AsyncSemaphore(1, 3), new SemaphoreSlim(1, 3));
        var held = new Stack<LockHandle>();
        for (var i = 0; i < 500; i++)
        {
            switch (random.Next(4))
            {
                case 0:
                    ours.TryWait().Should().Be(theirs.Wait(0));
                    break;
                case 1 when theirs.CurrentCount + held.Count < 3:
                    ours.Release();
                    theirs.Release();
                    break;
                case 2 when theirs.Wait(0):
                    held.Push(ours.LockAsync().Now());
                    break;
                case 3 when held.Count > 0:
                    held.Pop().Dispose();
                    theirs.Release();
                    break;
            }

            ours.CurrentCount.Should().Be(theirs.CurrentCount);
        }
    }
}
