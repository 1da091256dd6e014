using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>Seeded random calls from several threads, with disposal in the middle of the last few.</summary>
[Category("Race")]
public sealed class LifetimeRaceTests
{
    private const int Threads = 3;
    private const int Calls = 1_500;

    private readonly FakeTimeProvider _clock = new();
    private readonly ConcurrentQueue<Thing> _things = new();
    private readonly ConcurrentQueue<string> _violations = new();
    private volatile bool _isDisposed;
    private int _activity;

    [Test]
    public async Task Runs_of_a_key_never_overlap_each_has_one_exit_and_each_value_is_disposed_once([Range(1, 6)] int seed)
    {
        var open = new int[3];
        var options = new KeyedOptions<int, Thing>
        {
            TimeProvider = _clock,
            ReleaseDelay = seed % 3 * Minute,
            Retry = _ => Backoff.Constant(Minute),
            OnExit = exit => Require(Interlocked.Decrement(ref open[exit.Key]) == 0 && exit.Value.Disposals == 0, "an exit without its run, or after disposal"),
        };
        KeyedRoutines<int, Thing> routines = seed % 2 == 0 ? new Keyed<int, Thing>(_ => NewThing(), Run, options) : new KeyedRefCount<int, Thing>(_ => NewThing(), Run, options);
        var references = new ConcurrentQueue<IDisposable>();

        await Shake(seed, routines, (random, lifetime) =>
        {
            var (key, flag, keyed) = (random.Next(open.Length), random.Next(2) == 0, routines as Keyed<int, Thing>);
            Action call = random.Next(14) switch
            {
                < 3 when keyed is null => () => references.Enqueue(((KeyedRefCount<int, Thing>)routines).AddRef(key)),
                < 6 when keyed is null => () => (references.TryDequeue(out var reference) ? reference : null)?.Dispose(),
                < 4 => () => keyed.SetKey(key, flag),
                < 6 => () => keyed.SyncKeys([key, (key + 1) % open.Length], flag),
                6 => () => routines.RemoveKey(key),
                7 => () => routines.Restart(key),
                8 => () => routines.Reset(key, (_, _) => flag),
                9 => () => _ = flag ? routines.ResetAll() : routines.RestartAll(),
                10 => () => routines.Start(lifetime, flag),
                11 => () => routines.TryStart(lifetime, flag),
                12 => () => routines.StopAsync(CancellationToken.None),
                _ => () => routines.Snapshot(),
            };
            call();
        });

        open.Should().AllBeEquivalentTo(0);

        async Task Run(int key, Thing value, CancellationToken token)
        {
            Require(Interlocked.Increment(ref open[key]) == 1, "a run before the last one's exit");
            await Behave(token);
            Require(value.Disposals == 0, "a value disposed under its run");
        }
    }

    [Test]
    public async Task Resolves_never_overlap_and_each_value_is_released_once_and_never_in_use([Range(1, 6)] int seed)
    {
        var resolving = 0;
        var resource = new RefCount<Thing>(Resolve, new() { TimeProvider = _clock, ReleaseDelay = seed % 2 * Minute, KeepUnreferenced = seed == 5, Retry = seed % 3 == 0 ? Backoff.Constant(Minute) : null });
        var (users, references) = (new ConcurrentQueue<Task>(), new ConcurrentQueue<IDisposable>());

        await Shake(seed, resource, (random, lifetime) =>
        {
            Action call = random.Next(12) switch
            {
                < 3 => () => users.Enqueue(Lease(lifetime)),
                < 5 => () => users.Enqueue(resource.AccessAsync(Use, lifetime).AsTask()),
                5 => () => references.Enqueue(resource.AddRef(state => Require(state.Value?.Disposals is null or 0, "a value released under onChange"))),
                < 8 => () => (references.TryDequeue(out var reference) ? reference : null)?.Dispose(),
                8 => resource.Invalidate,
                9 when random.Next(3) == 0 => () => users.Enqueue(resource.StopAsync(CancellationToken.None)),
                10 => () => resource.Start(lifetime),
                _ => () => resource.TryStart(lifetime),
            };
            call();
        });

        await Task.WhenAny(Task.WhenAll(users)).Soon();

        async Task<Thing> Resolve(ResolveContext context)
        {
            Require(Interlocked.Increment(ref resolving) == 1, "two resolvers at once");
            await Task.Yield();
            Interlocked.Decrement(ref resolving);
            var turn = Interlocked.Increment(ref _activity);
            (turn % 7 == 0 ? context : null)?.Invalidate();
            return turn % 5 == 0 ? throw new PlantedException() : NewThing();
        }

        async Task Lease(CancellationToken token)
        {
            using var lease = await resource.AcquireAsync(Minute, token);
            await Use(lease.Value, lease.Invalidated);
        }

        async Task Use(Thing value, CancellationToken token)
        {
            await Task.Yield();
            Require(value.Disposals == 0, "a value released under a lease");
            token.ThrowIfCancellationRequested();
        }
    }

    private async Task Shake(int seed, IAsyncDisposable owner, Action<Random, CancellationToken> call)
    {
        using var failures = new Failures();
        await Task.WhenAll(Enumerable.Range(0, Threads).Select(thread => Task.Run(async () =>
        {
            var (random, lifetime) = (new Random((seed * Threads) + thread), new CancellationTokenSource());

            // Callers can outrun the background work, so they go on until it has made enough values. If it is stuck, the deadline says so.
            for (var i = 0; i < Calls || _things.Count <= 10; i++)
            {
                try
                {
                    call(random, lifetime.Token);
                }
                catch (ObjectDisposedException)
                {
                    return;
                }

                if (random.Next(40) == 0)
                {
                    Interlocked.Exchange(ref lifetime, new CancellationTokenSource()).Cancel();
                }

                _clock.Advance(random.Next(10) == 0 ? Minute : TimeSpan.Zero);

                // The pool takes its own threads' work first, so this lets the background work keep up.
                await Task.Yield();
            }

            await owner.DisposeAsync();
            _isDisposed = true;
            Require(_things.All(thing => thing.Disposals == 1), "a value left undisposed, or disposed twice", isWork: false);
        }))).Soon();

        _violations.Should().BeEmpty();
        failures.Seen.Should().NotContain(error => !(error is PlantedException));
        _things.Should().HaveCountGreaterThan(10).And.OnlyContain(thing => thing.Disposals == 1);
    }

    private Thing NewThing()
    {
        Require(true, null);
        var thing = new Thing();
        _things.Enqueue(thing);
        return thing;
    }

    /// <summary>Succeeds, fails, or runs until it is cancelled and then is slow to stop.</summary>
    private async Task Behave(CancellationToken token)
    {
        var turn = Interlocked.Increment(ref _activity);
        await Task.WhenAny(turn % 2 == 0 ? Task.Delay(Timeout.Infinite, token) : Task.CompletedTask);
        await Task.Yield();
        _ = turn % 3 == 0 ? throw new PlantedException() : 0;
    }

    private void Require(bool condition, string violation, bool isWork = true)
    {
        if (!condition || (isWork && _isDisposed))
        {
            _violations.Enqueue(condition ? "work after disposal" : violation);
        }
    }
}
