namespace Coordination.Async.Tests;

/// <summary>Rule 8: timeouts follow the primitive's clock.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithATimeout))]
public sealed class TimeoutRules(string name, Form form) : ContractFixture(name, form)
{
    [TestCase(1)]
    [TestCase(TimeSpan.TicksPerMinute)]
    [TestCase(400 * TimeSpan.TicksPerDay)]
    public async Task A_wait_times_out_at_its_deadline_and_takes_nothing(long ticks)
    {
        var wait = StartWith(new TimeSpan(ticks));

        Clock.Advance(new TimeSpan(ticks - 1));
        wait.IsCompleted.Should().BeFalse();
        Clock.Advance(Tick);

        await ShouldTimeOut(wait.Await());
        await ShouldStillWork();
    }

    [Test]
    public async Task A_later_wait_with_an_earlier_deadline_times_out_first()
    {
        var patient = StartWith(3 * Minute);
        var hasty = StartWith(Minute);

        Clock.Advance(Minute);
        await ShouldTimeOut(hasty.Await());
        patient.IsCompleted.Should().BeFalse();
        Clock.Advance(2 * Minute);

        await ShouldTimeOut(patient.Await());
    }

    [Test]
    public async Task Zero_tries_once()
    {
        var refused = StartWith(TimeSpan.Zero);
        refused.IsCompleted.Should().BeTrue();
        await ShouldTimeOut(refused.Await());

        if (Scene.Remembers)
        {
            Scene.Serve();
            StartWith(TimeSpan.Zero).Finish().Should().BeTrue();
        }

        await ShouldStillWork();
    }

    [TestCase(-TimeSpan.TicksPerMillisecond)]
    [TestCase(long.MaxValue)]
    public async Task Infinite_and_huge_timeouts_work(long ticks)
    {
        var wait = StartWith(new TimeSpan(ticks));

        Clock.Advance(TimeSpan.FromDays(36_500));
        wait.IsCompleted.Should().BeFalse();
        Scene.Serve();

        (await wait.Await().Soon()).Should().BeTrue();
    }

    [TestCase(-1)]
    [TestCase(long.MinValue)]
    public void Other_negatives_throw_from_the_call(long ticks)
    {
        Throws<ArgumentOutOfRangeException>(() => StartWith(new TimeSpan(ticks))).ParamName.Should().Be("timeout");
        Scene.WaiterCount().Should().Be(0);
    }

    private Pending StartWith(TimeSpan timeout) => Scene.Prepare(Form).Start(timeout, Cancellation.Token);
}
