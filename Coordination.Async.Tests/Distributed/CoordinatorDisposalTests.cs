using System.Text.Json.Serialization.Metadata;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Redis;
using Coordination.Async.Sqlite;
using Coordination.Async.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.Distributed;

[NonParallelizable]
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed class CoordinatorDisposalTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task Disposal_is_a_fact_when_the_call_returns()
    {
        var (trigger, lease) = (A.GetTrigger("t"), await A.GetLock("l").LockAsync().Soon());
        var (earlier, waiting) = (lease.Lost, A.GetLock("l").LockAsync().AsTask());
        var leading = new TaskCompletionSource<CancellationToken>();
        var leader = A.GetLock("leader").RunAsync((_, token) =>
        {
            leading.SetResult(token);
            return Task.Delay(Timeout.Infinite, token);
        });
        var work = await leading.Task.Soon();

        await BusyPool.While(() =>
        {
            _ = A.DisposeAsync();

            (lease.Lost.IsCancellationRequested, work.IsCancellationRequested, earlier.IsCancellationRequested || BackEnd != "memory").Should().Be((true, true, true));
            Throws<ObjectDisposedException>(() => A.GetLock("l"));
            Throws<ObjectDisposedException>(() => trigger.SetAsync().Now());
            _ = lease.DisposeAsync();
        });

        await Throws<ObjectDisposedException>(waiting);
        await Throws<ObjectDisposedException>(leader);
        lease.Lost.IsCancellationRequested.Should().BeTrue();
    }

    [Test]
    public async Task A_container_that_is_disposed_synchronously_gives_back_what_was_held()
    {
        var services = new ServiceCollection().AddCoordinator();
        _ = BackEnd switch
        {
            "memory" => null,
            "sqlite" => services.AddSqliteCoordinator(Sql.File, options => options.LeaseTime = Lease),
            "postgres" or "pgbouncer" => services.AddPostgresCoordinator(PostgresProcess.ConnectionString(Port), options => (options.Schema, options.LeaseTime) = (Prefix, Lease)),
            _ => services.AddRedisCoordinator($"127.0.0.1:{Port}", options => (options.KeyPrefix, options.LeaseTime) = (Prefix, Lease)),
        };
        var provider = services.BuildServiceProvider();
        var lease = await provider.GetRequiredService<Coordinator>().GetLock("l").LockAsync().Soon();

        provider.Dispose();

        lease.Lost.IsCancellationRequested.Should().BeTrue();
        await B.GetLock("l").LockAsync().Soon();
    }
}

[NonParallelizable]
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
public sealed class LeaseDeadlineTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task A_holder_hears_that_it_has_lost_while_the_pool_is_busy()
    {
        Lease = TimeSpan.FromSeconds(2);
        var lost = (await A.GetLock("l").LockAsync().Soon()).Lost;

        await BusyPool.While(() => Until(() => lost.IsCancellationRequested));
    }
}

public sealed class BackEndDisposalTests
{
    [Test]
    public void In_a_simulation_disposal_is_a_fact_too_and_callbacks_run_later() => Simulation.Explore(
        async sim =>
        {
            var coordinator = new InMemoryCoordinator(sim.Clock);
            var (lease, wasCalled) = (await coordinator.GetLock("l").LockAsync(), false);
            lease.Lost.Register(() => wasCalled = true);

            var disposal = coordinator.DisposeAsync();

            (lease.Lost.IsCancellationRequested, wasCalled).Should().Be((true, false));
            Throws<ObjectDisposedException>(() => coordinator.GetLock("l"));
            await disposal;
            wasCalled.Should().BeTrue();
        },
        runs: 5);

    [Test]
    public async Task Dispose_does_not_wait_and_reports_a_failure()
    {
        using var failures = new Failures();
        var backEnd = new BackEnd();

        ((IDisposable)backEnd).Dispose();
        backEnd.Ending.SetException(new PlantedException());

        await Throws<PlantedException>(backEnd.DisposeAsync().AsTask());
        Until(() => failures.Seen.Any(error => error is PlantedException));
    }

    [Test]
    public void A_back_end_keeps_a_Dispose_of_its_own()
    {
        var backEnd = new DisposableBackEnd();

        ((IDisposable)backEnd).Dispose();

        backEnd.Ending.Task.IsCompleted.Should().BeTrue();
    }

    private class BackEnd : Coordinator
    {
        public TaskCompletionSource Ending { get; } = new();

        protected override SharedLock CreateLock(string name) => null;

        protected override SharedTrigger CreateTrigger(string name) => null;

        protected override SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json) => null;

        protected override SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json) => null;

        protected override async ValueTask DisposeCoreAsync()
        {
            await base.DisposeCoreAsync();
            await Ending.Task;
        }
    }

    private sealed class DisposableBackEnd : BackEnd, IDisposable
    {
        public new void Dispose() => Ending.SetResult();
    }
}
