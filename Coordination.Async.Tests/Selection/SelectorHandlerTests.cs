using Nito.AsyncEx;

namespace Coordination.Async.Tests;

/// <summary>The handlers and predicates that a selector runs.</summary>
public sealed class SelectorHandlerTests : SelectorFixture
{
    private static readonly AsyncLocal<string> Ambient = new();

    [Test]
    public void The_handler_runs_in_the_awaiting_codes_flow() => AsyncContext.Run(async () =>
    {
        var thread = Environment.CurrentManagedThreadId;
        var wait = Selector.OnItem(QueueA, _ => $"{Ambient.Value} {Environment.CurrentManagedThreadId == thread}").WaitAsync();
        Ambient.Value = "awaiter";
        _ = Task.Run(() =>
        {
            Ambient.Value = "adder";
            QueueA.Add(1);
        });

        (await wait).Should().Be("awaiter True");
    });

    [Test]
    public void A_handler_that_throws_has_consumed_its_item_and_frees_its_lock_or_permit()
    {
        var (mutex, semaphore) = (new AsyncLock(), new AsyncSemaphore(1));
        QueueA.Add(1);
        Selector.OnItem(QueueA, _ => throw new PlantedException()).OnLock(mutex, _ => throw new PlantedException()).OnPermit(semaphore, _ => throw new PlantedException());

        for (var i = 0; i < 3; i++)
        {
            Throws<PlantedException>(() => Selector.WaitAsync().Now());
        }

        (QueueA.Count, mutex.IsFree(), semaphore.CurrentCount).Should().Be((0, true, 1));
    }

    [Test]
    public void A_handler_may_add_a_case_and_wait_again()
    {
        QueueA.Add(1);
        QueueB.Add(2);

        Selector.OnItem(QueueA, _ => Selector.OnItem(QueueB, item => $"b{item}").WaitAsync().Now()).WaitAsync().Now().Should().Be("b2");
    }

    [Test]
    public void A_predicate_that_throws_fails_the_wait_and_leaves_the_item_and_the_case([Values] bool isParked)
    {
        var isBroken = true;
        Selector.OnItem(QueueA, _ => isBroken ? throw new SourceCompletedException() : true, item => $"a{item}");
        var wait = isParked ? Selector.WaitAsync() : default;
        QueueA.Add(1);

        Throws<SourceCompletedException>(() => (isParked ? wait : Selector.WaitAsync()).Now());
        isBroken = false;

        Selector.WaitAsync().Now().Should().Be("a1");
    }

    [Test]
    public async Task A_predicate_that_makes_another_case_win_breaks_nothing()
    {
        var wait = Selector.OnItem(QueueA, _ => QueueB.TryAdd(2), item => $"a{item}").OnItem(QueueB, item => $"b{item}").WaitAsync();

        QueueA.Add(1);

        (await wait.Soon()).Should().Be("b2");
        (QueueA.Count, QueueA.WaiterCount).Should().Be((1, 0));
    }
}
