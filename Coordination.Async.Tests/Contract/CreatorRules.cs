namespace Coordination.Async.Tests;

/// <summary>Rule 10, for waits that share one run of a creator or resolver.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithACreator))]
public sealed class CreatorRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task One_that_throws_fails_those_who_wait_for_it_and_the_next_caller_tries_again()
    {
        Scene.UserCode.Once(() =>
        {
            Until(() => Scene.WaiterCount() == 2);
            throw new PlantedException();
        });
        var (first, second) = (Start().Await(), Start().Await());

        // An offer that is kept starts the creator. Otherwise the first wait has done so, and the offer is the value.
        if (Scene.Remembers)
        {
            Scene.Serve();
        }

        await Throws<PlantedException>(first);
        await Throws<PlantedException>(second);
        var next = Start();
        if (!Scene.Remembers)
        {
            Scene.Serve();
        }

        (await next.Await().Soon()).Should().BeTrue();
        await ShouldStillWork();
    }
}
