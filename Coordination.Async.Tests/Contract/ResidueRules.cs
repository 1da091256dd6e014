namespace Coordination.Async.Tests;

/// <summary>Rule 6: an ended wait leaves nothing behind.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachAsATry))]
public sealed class ResidueRules(string name, Form form) : ContractFixture(name, form)
{
    private static readonly AsyncLocal<object> Ambient = new();

    [Test]
    public void Neither_token_nor_clock_nor_pool_keeps_the_primitive_alive([Values] bool served, [Values(1, 40)] int waits)
    {
        var primitive = Weakly(() =>
        {
            var scene = Scenes.Make(SceneName, Clock);
            for (var i = 0; i < waits; i++)
            {
                var wait = scene.Start(Form, Cancellation.Token);
                (served ? scene.Serve : () => Clock.Advance(Minute))();
                wait.Poll().Should().Be(served);
            }

            return scene.Primitive;
        });

        primitive.ShouldBeCollected();
    }

    [Test]
    public void An_ended_wait_keeps_neither_its_awaiter_nor_its_async_locals()
    {
        var awaiter = Weakly(() =>
        {
            var local = Ambient.Value = new object();
            var result = StartCancellable().Await(wait => wait.Finish() && local is not null, flow: true);
            Ambient.Value = null;
            Scene.Serve();
            Until(() => result.IsCompletedSuccessfully);
            return local;
        });

        awaiter.ShouldBeCollected();
        GC.KeepAlive(Scene);
    }

    [Test]
    public void Waits_do_not_pile_up_on_a_quiet_primitive_or_a_long_lived_token([Values] bool served)
    {
        const int Waits = 20_000;
        var wait = Scene.Prepare(Form);
        var before = GC.GetTotalMemory(forceFullCollection: true);

        var right = 0;
        for (var i = 0; i < Waits; i++)
        {
            wait.Start(served ? Minute : Tick, Cancellation.Token);
            (served ? Scene.Serve : () => Clock.Advance(Tick))();
            right += wait.Poll() == served ? 1 : 0;
        }

        right.Should().Be(Waits);
        Scene.WaiterCount().Should().Be(0);
        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Waits * 24, "even the smallest object for each wait would take that much");
    }
}
