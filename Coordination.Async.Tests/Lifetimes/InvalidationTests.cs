using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>Invalidation, and every other cancellation by the library, is a fact when the call returns.</summary>
public sealed class InvalidationTests
{
    private int _resolves;

    [Test]
    public Task Nothing_built_on_an_invalidated_value_is_handed_out([Values("owner", "context", "lease", "stop", "lifetime")] string by, [Values] bool simulated) => Run(simulated, async () =>
    {
        using var lifetime = new CancellationTokenSource();
        var connection = new RefCount<ResolveContext>(Task.FromResult);
        connection.Start(lifetime.Token);
        var session = On(connection);
        var cursor = On(session);
        using var old = await cursor.AcquireAsync();
        using var direct = await connection.AcquireAsync();
        var told = old.Invalidated;

        Action invalidate = by switch
        {
            "owner" => connection.Invalidate,
            "context" => old.Value.Invalidate,
            "lease" => direct.Invalidate,
            "stop" => () => connection.StopAsync(),
            _ => lifetime.Cancel,
        };
        invalidate();

        (told.IsCancellationRequested, direct.Invalidated.IsCancellationRequested, cursor.State.Value.HasValue).Should().Be((true, true, false));
        connection.Start();
        using var next = await cursor.AcquireAsync();
        next.Value.Should().NotBeSameAs(old.Value);
    });

    [Test]
    public async Task A_callback_of_the_token_gets_no_dependant_and_is_off_the_callers_stack_and_flow()
    {
        var (isInvalidating, ambient) = (new ThreadLocal<bool>(), new AsyncLocal<string>());
        var connection = Counting();
        var session = On(connection);
        using var old = await session.AcquireAsync().Soon();
        using var direct = connection.AcquireAsync().Now();
        var seen = new TaskCompletionSource<(bool, string, Task<Lease<int>>)>();
        direct.Invalidated.UnsafeRegister(_ => seen.SetResult((isInvalidating.Value, ambient.Value, session.AcquireAsync().AsTask())), null);

        (isInvalidating.Value, ambient.Value) = (true, "caller");
        connection.Invalidate();
        isInvalidating.Value = false;

        var (onStack, flow, next) = await seen.Task.Soon();
        (onStack, flow, (await next.Soon()).Value).Should().Be((false, null, 2));
    }

    [Test]
    public Task Access_runs_again_when_the_value_invalidates_itself_and_cancels_its_calls([Values] bool throughAnother, [Values] bool simulated) => Run(simulated, async () =>
    {
        using var caller = new CancellationTokenSource();
        var connection = new RefCount<ResolveContext>(Task.FromResult);
        var (calls, sawCancellation) = (0, false);

        await (throughAnother ? On(connection) : connection).AccessAsync(
            (context, token) =>
            {
                if (++calls > 1)
                {
                    return Task.CompletedTask;
                }

                context.Invalidate();
                sawCancellation = token.IsCancellationRequested;
                return Task.FromCanceled(Cancelled);
            },
            caller.Token);

        (calls, sawCancellation).Should().Be((2, true));
    });

    [Test]
    public Task The_callbacks_of_an_access_that_ends_at_once_still_run([Values] bool simulated) => Run(simulated, async () =>
    {
        var (resource, aborted) = (Counting(), new Trigger());

        await resource.AccessAsync((_, token) =>
        {
            token.Register(aborted.Set);
            resource.Invalidate();
            return Task.CompletedTask;
        });

        await resource.DisposeAsync();
        aborted.IsSet.Should().BeTrue();
    });

    [Test]
    public void Many_holders_that_find_one_value_broken_cause_one_resolve([Values] bool lookFirst) => Simulation.Explore(
        async sim =>
        {
            var resolves = 0;
            var resource = new RefCount<int>(_ => Task.FromResult(++resolves));
            using var reference = resource.AddRef();
            var leases = await Task.WhenAll(Enumerable.Range(0, 5).Select(_ => resource.AcquireAsync().AsTask()));

            await Task.WhenAll(leases.Select(lease => sim.Spawn(async () =>
            {
                await Task.Yield();
                Action complain = !lookFirst ? lease.Invalidate : lease.Invalidated.IsCancellationRequested ? null : resource.Invalidate;
                complain?.Invoke();
            })));

            await sim.IdleAsync();
            (resolves, resource.State.Value.Value).Should().Be((2, 2));
        },
        runs: 100);

    [Test]
    [Category("Race")]
    public async Task The_second_of_two_racing_invalidations_also_finds_the_dependants_told()
    {
        using var racers = new Racers();
        var connection = Counting();
        var cursor = On(On(connection));
        for (var round = 0; round < 500; round++)
        {
            using var outer = await cursor.AcquireAsync().Soon();
            using var inner = connection.AcquireAsync().Now();

            racers.Run(Invalidate, Invalidate);

            void Invalidate()
            {
                inner.Invalidate();
                outer.Invalidated.IsCancellationRequested.Should().BeTrue();
            }
        }
    }

    [Test]
    public async Task A_long_chain_is_invalidated_on_a_small_stack()
    {
        var first = Counting();
        var last = Enumerable.Range(0, 2_000).Aggregate(first, (inner, _) => On(inner));
        using var lease = await last.AcquireAsync().Soon();

        var thread = new Thread(first.Invalidate, maxStackSize: 256 * 1024);
        thread.Start();

        (thread.Join(Deadline), lease.Invalidated.IsCancellationRequested).Should().Be((true, true));
    }

    [Test]
    public Task The_tokens_of_runs_references_and_creations_read_as_cancelled_at_once([Values] bool simulated) => Run(simulated, async () =>
    {
        using var leave = new CancellationTokenSource();
        var tokens = new CondQueue<CancellationToken>();
        var routines = new KeyedRefCount<int, int>(key => key, (_, _, token) => Hang(token));
        routines.Start();
        var reference = routines.AddRef(1);
        _ = new AsyncLazy<int>(Hang).GetValueAsync(leave.Token);
        _ = new RefCount<int>(context => Hang(context.CancellationToken)).AcquireAsync(leave.Token);
        CancellationToken[] all = [reference.Removed, await tokens.TakeAsync(), await tokens.TakeAsync(), await tokens.TakeAsync()];

        routines.RemoveKey(1);
        leave.Cancel();

        all.Select(token => token.IsCancellationRequested).ToList().Should().AllBeEquivalentTo(true);

        async Task<int> Hang(CancellationToken token)
        {
            tokens.Add(token);
            await new Trigger().WaitAsync(token);
            return 0;
        }
    });

    [Test]
    public async Task Dispose_begins_disposal_and_does_not_wait()
    {
        var (thing, value, stuck) = (new Thing(), new Thing(), new TaskCompletionSource());
        var started = new Trigger();
        var resource = new RefCount<Thing>(_ => Task.FromResult(thing));
        var routines = new Keyed<int, Thing>(_ => value, (_, _, _) =>
        {
            started.Set();
            return stuck.Task;
        });
        routines.Start();
        routines.SetKey(1);
        await started.WaitAsync().Soon();
        var lease = await resource.AcquireAsync().Soon();

        ((IDisposable)(object)resource).Dispose();
        ((IDisposable)(object)routines).Dispose();

        Throws<ObjectDisposedException>(() => routines.SetKey(2));
        (lease.Invalidated.IsCancellationRequested, thing.Disposals, value.Disposals).Should().Be((true, 0, 0));
        lease.Dispose();
        stuck.SetResult();
        await Task.WhenAll(resource.DisposeAsync().AsTask(), routines.DisposeAsync().AsTask()).Soon();
        (thing.Disposals, value.Disposals).Should().Be((1, 1));
    }

    private static RefCount<T> On<T>(RefCount<T> dependency) => new(async context => await context.UseAsync(dependency));

    private static Task Run(bool simulated, Func<Task> scenario)
    {
        if (!simulated)
        {
            return scenario().Soon();
        }

        Simulation.Explore(_ => scenario(), runs: 20);
        return Task.CompletedTask;
    }

    private RefCount<int> Counting() => new(_ => Task.FromResult(++_resolves));
}
