namespace Coordination.Async.Tests;

/// <summary>Sources that complete or fail.</summary>
public sealed class SelectorCompletionTests : SelectorFixture
{
    [Test]
    public void A_completed_source_is_drained_and_drops_out_and_the_last_one_fails_the_wait()
    {
        var selector = Both;
        QueueA.Add(1);
        QueueA.Complete();
        selector.WaitAsync().Now().Should().Be("a1");

        var wait = selector.WaitAsync();
        wait.IsCompleted.Should().BeFalse();
        QueueB.Complete();

        Throws<SourceCompletedException>(() => wait.Now()).Message.Should().Contain("loop");
        Throws<SourceCompletedException>(() => selector.TryWaitAsync(TimeSpan.Zero).Now());
        Throws<SourceCompletedException>(() => new Selector<int>().WaitAsync().Now());
    }

    [Test]
    public void A_case_keeps_its_place_when_another_drops_out()
    {
        var wait = Both.WaitAsync();
        var later = QueueB.TakeAsync();

        QueueA.Complete();
        QueueB.Add(1);

        wait.Now().Should().Be("b1");
        later.IsCompleted.Should().BeFalse();
    }

    [Test]
    public void A_sources_error_fails_one_wait_and_is_not_lost_to_a_busier_case([Values] bool isParked)
    {
        var (selector, error) = (Both, new PlantedException());
        var wait = isParked ? selector.WaitAsync() : default;
        QueueA.Add(1);
        QueueB.Complete(error);
        (isParked ? wait : selector.WaitAsync()).Now().Should().Be("a1");
        QueueA.Add(2);

        Throws<PlantedException>(() => selector.WaitAsync().Now()).Should().BeSameAs(error);
        selector.WaitAsync().Now().Should().Be("a2");
        selector.TryWaitAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();
    }

    [Test]
    public void A_sources_error_is_thrown_once_however_many_cases_it_has()
    {
        var keyed = new KeyedQueue<int, int>();
        Selector.OnItem(keyed, 1, _ => "one").OnItem(keyed, 2, _ => "two").OnItem(keyed, 3, _ => "three");
        keyed.Add(2, 0);
        keyed.Complete(new PlantedException());

        Throws<PlantedException>(() => Selector.WaitAsync().Now());
        Selector.WaitAsync().Now().Should().Be("two");
        Throws<SourceCompletedException>(() => Selector.WaitAsync().Now());
    }
}
