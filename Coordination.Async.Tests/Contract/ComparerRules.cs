namespace Coordination.Async.Tests;

/// <summary>Rule 10, for waits whose key goes through a user's comparer.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithAComparer))]
public sealed class ComparerRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task One_that_throws_fails_only_its_own_wait()
    {
        var bystander = Start().Await();
        Scene.UserCode.ThrowOnce();

        await Throws<PlantedException>(CallAndAwait());

        await ShouldServe(bystander);
    }

    [Test]
    public async Task An_offer_at_which_it_throws_is_kept()
    {
        Scene.Serve();
        Scene.UserCode.ThrowOnce();

        await Throws<PlantedException>(CallAndAwait());

        (await Start().Await().Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task It_cannot_change_its_own_primitive()
    {
        var bystander = Start().Await();
        Scene.UserCode.Once(Scene.UserCode.Change);

        (await Throws<InvalidOperationException>(CallAndAwait())).Message.Should().Contain("cannot be changed from a predicate or comparer");

        await ShouldServe(bystander);
    }

    /// <summary>The rule lets either the call or the wait fail.</summary>
    private async Task CallAndAwait() => await Start().Await();

    private async Task ShouldServe(Task<bool> bystander)
    {
        (bystander.IsCompleted, Scene.WaiterCount()).Should().Be((false, 1));
        Scene.Serve();
        (await bystander.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }
}
