using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>A value that does not last earns the backoff, as a resolve that fails does.</summary>
public sealed class EarlyFaultTests
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Test]
    public void A_server_that_accepts_and_hangs_up_is_tried_at_growing_delays([Values("context", "owner")] string through) => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(Doubling(), hangsUp: through);
        using var reference = connection.AddRef();

        await sim.DelayAsync(8 * Minute);

        server.Minutes.Should().Equal(0, 1, 3, 7);
        connection.State.Value.Error.Message.Should().Contain("HealthyAfter");
    });

    [Test]
    public void A_holder_that_finds_each_value_broken_waits_out_the_delays() => Explore(async (_, server) =>
    {
        await using var connection = server.Connect(Doubling());

        for (var tries = 0; tries < 4; tries++)
        {
            using var lease = await connection.AcquireAsync();
            lease.Invalidate();
            lease.Invalidate();
        }

        server.Minutes.Should().Equal(0, 1, 3, 7);
    });

    [Test]
    public void The_backoff_of_a_dependant_holds_back_a_dependency_that_has_none([Values] bool hasItsOwn) => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(hasItsOwn ? new() { Retry = Backoff.Constant(Minute) } : new(), hangsUp: "context");
        await using var session = new RefCount<ResolveContext>(async context => await context.UseAsync(connection), Doubling());
        using var reference = session.AddRef();

        await sim.DelayAsync(3.5 * Minute);

        server.Minutes.Should().Equal(hasItsOwn ? [0, 1, 2, 3] : [0, 1, 3]);
    });

    [Test]
    public void A_value_that_lasts_is_replaced_at_once_and_clears_the_count([Values(1, 10)] int seconds) => Explore(async (sim, server) =>
    {
        var options = Doubling();
        options.HealthyAfter = seconds == 1 ? options.HealthyAfter : seconds * Second;
        await using var connection = server.Connect(options);
        var delays = new List<TimeSpan>();

        foreach (var life in new[] { TimeSpan.Zero, (seconds * Second) - Tick, seconds * Second, TimeSpan.Zero })
        {
            using var lease = await connection.AcquireAsync();
            await sim.DelayAsync(life);
            var start = sim.Clock.GetTimestamp();
            lease.Value.Invalidate();
            using var reference = connection.AddRef();
            await connection.State.WaitAsync(state => state.HasValue);
            delays.Add(sim.Clock.GetElapsedTime(start));
            _ = connection.AddRef();
        }

        delays.Should().Equal(Minute, 2 * Minute, TimeSpan.Zero, Minute);
    });

    [Test]
    public void No_delay_follows_what_is_not_a_fault([Values("outside", "no backoff", "always healthy")] string why) => Explore(async (_, server) =>
    {
        var options = why == "no backoff" ? new() : Doubling();
        options.HealthyAfter = why == "always healthy" ? TimeSpan.Zero : options.HealthyAfter;
        await using var connection = server.Connect(options);

        for (var tries = 0; tries < 3; tries++)
        {
            using var lease = await connection.AcquireAsync();
            (why == "outside" ? connection.Invalidate : (Action)lease.Value.Invalidate)();
            connection.State.Value.Error.Should().BeNull();
        }

        server.Minutes.Should().Equal(0, 0, 0);
    });

    [Test]
    public void ResetBackoff_ends_the_delay_clears_the_count_and_revives_references() => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(Doubling(maxRetries: 2), hangsUp: "context");
        using var reference = connection.AddRef(_ => { });

        await sim.DelayAsync(2 * Minute);
        connection.ResetBackoff();
        await sim.DelayAsync(58 * Minute);
        connection.ResetBackoff();
        await sim.DelayAsync(Minute / 2);

        server.Minutes.Should().Equal(0, 1, 2, 3, 5, 60);
    });

    [Test]
    public void A_reset_while_the_backoff_is_being_asked_wins([Values] bool resolveFails) => Explore(async (sim, _) =>
    {
        var (resolves, backoff) = (0, new Meddling());
        await using var resource = new RefCount<ResolveContext>(context => ++resolves == 1 && resolveFails ? throw new PlantedException() : Task.FromResult(context), new() { Retry = backoff });
        backoff.Meanwhile = resource.ResetBackoff;
        using var reference = resource.AddRef();

        await sim.IdleAsync();
        (resolveFails ? null : resource.State.Value.Value)?.Invalidate();
        await sim.IdleAsync();

        (resolves, resource.State.Value.HasValue).Should().Be((2, true));
    });

    [Test]
    public void Once_the_backoff_has_given_up_a_value_that_does_not_last_fails_its_users([Values("access", "dependant", "resolver")] string user) => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(Doubling(maxRetries: 1), hangsUp: "context");
        await using var session = new RefCount<int>(async context =>
        {
            await context.UseAsync(connection);
            await sim.DelayAsync(user == "resolver" ? Minute : TimeSpan.Zero, context.CancellationToken);
            return 1;
        });
        using var reference = user == "dependant" ? session.AddRef(_ => { }) : null;

        var error = user switch
        {
            "access" => await FailureOf(connection.AccessAsync((_, token) => sim.DelayAsync(Minute, token)).AsTask()),
            "dependant" => (await session.State.WaitAsync(state => state.Error is not null)).Error,
            _ => await FailureOf(session.AcquireAsync().AsTask()),
        };

        await sim.DelayAsync(60 * Minute);
        error.Should().BeOfType<InvalidOperationException>().Which.Message.Should().Contain("HealthyAfter");
        server.Minutes.Should().Equal(0, 1, 1);
    });

    [Test]
    public void A_resolver_that_breaks_its_dependency_and_throws_fails_at_the_second_try([Values] bool viaContext, [Values] bool hasRetry) => Explore(async (_, server) =>
    {
        await using var connection = server.Connect(new());
        await using var session = new RefCount<int>(
            async context =>
            {
                var opened = await context.UseAsync(connection);
                (viaContext ? opened.Invalidate : (Action)connection.Invalidate)();
                throw new PlantedException();
            },
            hasRetry ? Doubling() : new());

        (await FailureOf(session.AcquireAsync().AsTask())).Should().BeOfType<PlantedException>();

        server.Minutes.Should().Equal(0, hasRetry ? 1 : 0);
    });

    [Test]
    public void A_resolver_that_keeps_invalidating_its_dependency_is_paced([Values] bool dependencyHasTheBackoff) => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(dependencyHasTheBackoff ? Doubling() : new());
        await using var session = new RefCount<int>(
            async context =>
            {
                await context.UseAsync(connection);
                connection.Invalidate();
                return 1;
            },
            dependencyHasTheBackoff ? new() : Doubling());

        (await session.TryAcquireAsync(4 * Minute)).Should().BeNull();

        server.Minutes.Should().Equal(0, 1, 3);
    });

    [Test]
    public void The_reader_of_an_old_value_cannot_kill_each_new_one_without_pause() => Explore(async (sim, server) =>
    {
        var resolves = 0;
        RefCount<int> connection = null;
        connection = new RefCount<int>(
            async context =>
            {
                await sim.DelayAsync(Second);
                _ = ReadAsync(context.CancellationToken);
                return ++resolves;
            },
            Doubling());
        using var reference = connection.AddRef();
        await connection.State.WaitAsync(state => state.HasValue);

        connection.Invalidate();
        await sim.DelayAsync(10 * Minute);

        (resolves, connection.State.Value.HasValue).Should().Be((3, true));
        await connection.DisposeAsync();

        async Task ReadAsync(CancellationToken token)
        {
            await Task.WhenAny(new Trigger().WaitAsync(token).AsTask());
            await sim.DelayAsync(Second / 2, CancellationToken.None);
            connection.Invalidate();
        }
    });

    [Test]
    public void A_caller_outlasts_one_drop_during_the_resolve([Values] bool hasRetry, [Values] bool wrapsCancellation) => Explore(async (sim, server) =>
    {
        await using var connection = server.Connect(new());
        await using var session = new RefCount<int>(
            async context =>
            {
                var opened = await context.UseAsync(connection);
                (server.Minutes.Count == 1 ? opened : null)?.Invalidate();
                await sim.DelayAsync(Tick);
                return !context.CancellationToken.IsCancellationRequested ? 1 : throw (wrapsCancellation ? new PlantedException() : new OperationCanceledException());
            },
            hasRetry ? Doubling() : new());

        (await session.AcquireAsync()).Dispose();

        server.Minutes.Should().Equal(0, hasRetry ? 1 : 0);
    });

    [Test]
    public void A_reference_that_comes_while_the_backoff_is_giving_up_is_served() => Explore(async (sim, server) =>
    {
        var backoff = new Meddling { Delay = null };
        await using var connection = server.Connect(new() { Retry = backoff });
        backoff.Meanwhile = () => connection.AddRef();

        using (var lease = await connection.AcquireAsync())
        {
            lease.Value.Invalidate();
        }

        await sim.IdleAsync();
        connection.State.Value.HasValue.Should().BeTrue();
    });

    [Test]
    public async Task The_error_in_the_state_does_not_keep_the_value()
    {
        var resource = new RefCount<object>(_ => Task.FromResult(new object()), new() { Retry = Backoff.Constant(Minute), TimeProvider = new FakeTimeProvider() });

        var value = await Task.Run(async () =>
        {
            using var lease = await resource.AcquireAsync();
            lease.Invalidate();
            return new WeakReference(lease.Value);
        }).Soon();

        value.ShouldBeCollected();
        resource.State.Value.Error.Should().NotBeNull();
    }

    [Test]
    public void A_negative_HealthyAfter_is_refused() =>
        Throws<ArgumentOutOfRangeException>(() => _ = new RefCount<int>(_ => Task.FromResult(0), new() { HealthyAfter = -Minute })).Message.Should().Contain("HealthyAfter");

    private static RefCountOptions Doubling(int? maxRetries = null) => new() { Retry = Backoff.Exponential(Minute, 60 * Minute, jitter: 0, maxRetries: maxRetries) };

    private static async Task<Exception> FailureOf(Task task) => (await FluentActions.Awaiting(() => task).Should().ThrowAsync<Exception>()).Which;

    private static void Explore(Func<Simulation, Server, Task> scenario) => Simulation.Explore(sim => scenario(sim, new Server(sim)), runs: 30);

    private sealed class Meddling : Backoff
    {
        public Action Meanwhile { get; set; }

        public TimeSpan? Delay { get; init; } = Minute;

        public override TimeSpan? NextDelay(int failures, Exception error)
        {
            Meanwhile();
            return Delay;
        }
    }

    private sealed class Server(Simulation sim)
    {
        /// <summary>When each connection was made, to the nearest minute.</summary>
        public List<double> Minutes { get; } = [];

        public RefCount<ResolveContext> Connect(RefCountOptions options, string hangsUp = null)
        {
            RefCount<ResolveContext> connection = null;
            return connection = new RefCount<ResolveContext>(
                context =>
                {
                    Minutes.Add(Math.Round(sim.Clock.GetElapsedTime(0).TotalMinutes));
                    _ = hangsUp is null ? null : HangUpAsync(hangsUp == "owner" ? connection.Invalidate : context.Invalidate);
                    return Task.FromResult(context);
                },
                options);
        }

        private async Task HangUpAsync(Action invalidate)
        {
            await sim.DelayAsync(Second / 2);
            invalidate();
        }
    }
}
