using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Resources that use each other fail, and say who they are.</summary>
public sealed class CycleTests
{
    [Test]
    public void A_ring_fails_every_caller_and_names_its_members([Range(1, 3)] int size, [Values] bool fromAllSides) => Simulation.Explore(
        async sim =>
        {
            var ring = Ring(size);

            foreach (var caller in ring.Take(fromAllSides ? size : 1).Select(resource => resource.AcquireAsync().AsTask()).ToList())
            {
                var error = (await FluentActions.Awaiting(() => caller).Should().ThrowAsync<InvalidOperationException>()).Which;
                error.Message.Should().ContainAll(Enumerable.Range(0, size).Select(i => $"RefCount 'r{i}'"));
            }

            foreach (var resource in ring)
            {
                await resource.DisposeAsync();
            }
        },
        runs: 50);

    [Test]
    [Category("Race")]
    public async Task A_ring_that_two_threads_close_at_once_is_seen()
    {
        for (var round = 0; round < 500; round++)
        {
            await Task.WhenAll(Ring(2).Select(resource => Throws<InvalidOperationException>(resource.AcquireAsync().AsTask())));
        }
    }

    [Test]
    public async Task A_value_may_not_later_lease_what_is_built_on_it()
    {
        var connection = new RefCount<ResolveContext>(Task.FromResult);
        var session = new RefCount<Tuple<ResolveContext>>(async context => Tuple.Create(await context.UseAsync(connection)));

        using (var lease = await session.AcquireAsync().Soon())
        {
            var error = await Throws<InvalidOperationException>(lease.Value.Item1.UseAsync(session).AsTask());
            error.Message.Should().Contain("RefCount<ResolveContext> uses RefCount<Tuple");
        }

        await Task.WhenAll(connection.DisposeAsync().AsTask(), session.DisposeAsync().AsTask()).Soon();
    }

    [Test]
    public void A_diamond_is_no_cycle_and_nor_is_an_order_that_changes_between_resolves() => Simulation.Explore(
        async sim =>
        {
            var isReversed = false;
            RefCount<int> left = null, right = null;
            var root = new RefCount<int>(_ => Task.FromResult(1));
            left = new RefCount<int>(async context => await context.UseAsync(isReversed ? right : root) + 1);
            right = new RefCount<int>(async context => await context.UseAsync(isReversed ? root : left) + 1);
            var top = new RefCount<int[]>(context => Task.WhenAll(new[] { left, right, root, root }.Select(each => context.UseAsync(each).AsTask())));
            using var before = await top.AcquireAsync();

            isReversed = true;
            root.Invalidate();
            using var after = await top.AcquireAsync();

            before.Value.Should().Equal(2, 3, 1, 1);
            after.Value.Should().Equal(3, 2, 1, 1);
        },
        runs: 100);

    [Test]
    public async Task A_dependant_that_has_been_released_is_not_kept_by_its_dependency()
    {
        var connection = new RefCount<int>(_ => Task.FromResult(1), new() { KeepUnreferenced = true });
        var session = new RefCount<object>(async context => new[] { await context.UseAsync(connection) });
        var value = await session.AccessAsync((value, _) => Task.FromResult(new WeakReference(value))).Soon();

        await session.DisposeAsync().Soon();

        value.ShouldBeCollected();
        GC.KeepAlive(connection);
    }

    private static RefCount<int>[] Ring(int size)
    {
        var ring = new RefCount<int>[size];
        foreach (var i in Enumerable.Range(0, size))
        {
            ring[i] = new RefCount<int>(async context => await context.UseAsync(ring[(i + 1) % size]), new() { Name = $"r{i}" });
        }

        return ring;
    }
}
