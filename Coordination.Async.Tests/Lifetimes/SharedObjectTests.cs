using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>An object with several owners is disposed once, after its last use.</summary>
public sealed class SharedObjectTests
{
    [Test]
    public void A_resolver_may_return_the_same_object_again([Values] bool oldEndsFirst) => Explore(async (sim, thing) =>
    {
        var resource = new RefCount<Thing>(_ => Task.FromResult(thing));
        var old = await resource.AcquireAsync();
        resource.Invalidate();
        var next = await resource.AcquireAsync();

        await DisposeInTurnAsync(sim, thing, (oldEndsFirst ? old : next).Dispose, (oldEndsFirst ? next : old).Dispose);
    });

    [Test]
    public void A_resource_may_give_the_value_of_its_dependency([Values] bool innerHasSteps) => Explore(async (sim, thing) =>
    {
        var inner = new RefCount<Thing>(context =>
        {
            (innerHasSteps ? context : null)?.OnRelease(() =>
            {
                thing.Dispose();
                return default;
            });
            return Task.FromResult(thing);
        });
        var outer = new RefCount<Thing>(async context => await context.UseAsync(inner));

        await DisposeInTurnAsync(sim, thing, (await outer.AcquireAsync()).Dispose, (await inner.AcquireAsync()).Dispose);
    });

    [Test]
    public void A_value_is_disposed_though_the_last_to_let_go_had_only_borrowed_it() => Explore(async (sim, thing) =>
    {
        var owner = Sharing(thing);
        owner.SetKey(1);
        var borrower = new RefCount<Thing>(context =>
        {
            context.OnRelease(() => default);
            return Task.FromResult(thing);
        });

        await DisposeInTurnAsync(sim, thing, () => owner.RemoveKey(1), (await borrower.AcquireAsync()).Dispose);
    });

    [Test]
    public void One_value_may_serve_several_keys_and_several_sets() => Explore(async (sim, thing) =>
    {
        var (one, other) = (Sharing(thing), Sharing(thing));
        one.SyncKeys([1, 2, 3]);
        other.SetKey(1);

        await DisposeInTurnAsync(sim, thing, () => one.RemoveKey(1), () => one.Reset(2), () => other.RemoveKey(1), () => one.SyncKeys([4]), () => one.SyncKeys([]));
    });

    [Test]
    public void A_value_that_someone_else_owns_is_never_disposed() => Explore(async (sim, thing) =>
    {
        var keyed = Sharing(thing, new() { DisposeValues = false });
        keyed.SyncKeys([1, 2]);
        await sim.IdleAsync();
        keyed.Reset(1);
        keyed.RemoveKey(2);

        await keyed.DisposeAsync();

        thing.Disposals.Should().Be(0);
    });

    [Test]
    public void An_object_that_is_lent_again_after_its_disposal_is_disposed_again() => Explore(async (sim, thing) =>
    {
        var resource = new RefCount<Thing>(_ => Task.FromResult(thing));

        for (var round = 1; round <= 2; round++)
        {
            (await resource.AcquireAsync()).Dispose();
            await sim.IdleAsync();
            thing.Disposals.Should().Be(round);
        }
    });

    [Test]
    public void The_count_of_owners_keeps_no_value_alive() => Weakly(() =>
    {
        var keyed = new Keyed<int, Thing>(_ => new Thing(), (_, _, _) => Task.CompletedTask);
        return keyed.SetKey(1).Value;
    }).ShouldBeCollected();

    private static void Explore(Func<Simulation, Thing, Task> scenario) => Simulation.Explore(sim => scenario(sim, new Thing()), runs: 30);

    private static async Task DisposeInTurnAsync(Simulation sim, Thing thing, params Action[] endings)
    {
        foreach (var end in endings)
        {
            await sim.IdleAsync();
            thing.Disposals.Should().Be(0, "it is still in use");
            end();
        }

        await sim.IdleAsync();
        thing.Disposals.Should().Be(1);
    }

    private static Keyed<int, Thing> Sharing(Thing thing, KeyedOptions<int, Thing> options = null)
    {
        var keyed = new Keyed<int, Thing>(_ => thing, (_, _, token) => new Trigger().WaitAsync(token).AsTask(), options);
        keyed.Start();
        return keyed;
    }
}
