namespace Coordination.Async.Tests;

/// <summary>Rule 10, for waits that run a predicate or callback on each offer.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithAPredicate))]
public sealed class PredicateRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task One_that_throws_fails_only_its_own_wait_and_the_offer_goes_to_the_next()
    {
        var (first, second) = (Start().Await(), Start().Await());
        Scene.UserCode.ThrowOnce();

        Scene.Serve();

        await Throws<PlantedException>(first);
        (await second.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task An_offer_at_which_it_throws_is_kept([Values] bool isParked)
    {
        var parked = isParked ? Start() : null;
        Scene.UserCode.ThrowOnce();

        Scene.Serve();

        await Throws<PlantedException>((parked ?? Start()).Await());
        (await Start().Await().Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task It_may_read_its_own_primitive()
    {
        var (result, count) = (Start().Await(), -1);
        Scene.UserCode.Once(() => count = Scene.WaiterCount());

        Scene.Serve();

        (await result.Soon()).Should().BeTrue();
        count.Should().BeInRange(0, 1);
    }

    [Test]
    public async Task It_may_change_its_own_primitive_only_if_it_runs_under_the_callers_lock()
    {
        var result = Start().Await();
        Scene.UserCode.Once(Scene.UserCode.Change);

        Scene.Serve();

        if (Scene.UserCode.Kind == UserCodeKind.Predicate)
        {
            (await Throws<InvalidOperationException>(result)).Message.Should().Contain("cannot be changed from a predicate");
            result = Start().Await();
        }

        (await result.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }
}
