namespace Coordination.Async.Tests;

/// <summary>Rule 6: an ended wait leaves nothing behind.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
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
                RunOnce(scene, scene.Prepare(Form), served, Minute).Should().Be(served);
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
        // Each exception costs as much as many waits.
        var waits = served || Form == Form.Try ? 20_000 : 8_000;
        var wait = Scene.Prepare(Form);
        var before = GC.GetTotalMemory(forceFullCollection: true);

        var right = 0;
        for (var i = 0; i < waits; i++)
        {
            right += RunOnce(Scene, wait, served, served ? Minute : Tick) == served ? 1 : 0;
        }

        right.Should().Be(waits);
        Scene.WaiterCount().Should().Be(0);
        var limit = before + (waits * 24);
        MemoryInUse(limit).Should().BeLessThan(limit, "even the smallest object for each wait would take that much");
    }

    /// <summary>A collection of the young generations can only overstate what is in use, so a full one is needed only if that reaches the limit.</summary>
    private static long MemoryInUse(long limit)
    {
        GC.Collect(1);
        var atMost = GC.GetTotalMemory(forceFullCollection: false);
        return atMost < limit ? atMost : GC.GetTotalMemory(forceFullCollection: true);
    }

    /// <summary>Starts a wait and serves it or lets it time out. The plain form has no timeout, and is cancelled instead.</summary>
    private bool RunOnce(Scene scene, Pending wait, bool served, TimeSpan timeout)
    {
        using var own = !served && Form == Form.Plain ? new CancellationTokenSource() : null;
        wait.Start(timeout, (own ?? Cancellation).Token);
        (served ? scene.Serve : own is null ? () => Clock.Advance(timeout) : own.Cancel)();
        return WasServed(wait.Spin());
    }
}
