using System.Diagnostics;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What holds for SQLite and for PostgreSQL, beyond the conformance suite.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Sql))]
public sealed class SqlTests(string backEnd) : SqlFixture(backEnd)
{
    [Test]
    public async Task Nodes_that_start_together_make_the_tables_once()
    {
        var nodes = Enumerable.Range(0, 8).Select(_ => NewNode()).ToList();

        var counts = await Task.WhenAll(nodes.Select(node => Task.Run(() => node.GetValue<int>("v").UpdateAsync(count => count + 1).AsTask()))).Soon();

        counts.Should().BeEquivalentTo(Enumerable.Range(1, 8));
    }

    [Test]
    public async Task A_killed_holder_and_taker_lose_nothing()
    {
        Lease = ShortLease;

        await Survive(Port, victim =>
        {
            victim.Dispose();
            return Task.FromResult(Stopwatch.GetTimestamp());
        });
    }

    [Test]
    public async Task A_kill_in_the_middle_of_writing_loses_no_acknowledged_write([Values(5, 60)] int writes)
    {
        var writer = Own(new Victim(Port, Prefix, Lease, "writer"));
        var (acknowledged, _) = await ReadWriter(writer, until: writes);

        writer.Dispose();

        await ShouldHaveWrites(A, (await ReadWriter(writer, acknowledged: acknowledged)).Acknowledged);
    }

    [Test]
    public async Task A_waiter_hears_of_writes_of_another_process()
    {
        var counted = A.GetValue<int>("v").WaitAsync(count => count >= 3).AsTask();
        var taken = A.GetQueue<string>("q").TakeAsync("k").AsTask();

        Own(new Victim(Port, Prefix, Lease, "writer"));

        ((await counted.Soon()) >= 3, (await taken.Soon()).Item.Trim()).Should().Be((true, "1"));
    }

    [Test]
    public async Task Holders_and_deliveries_outlast_many_leases_while_adds_flood_the_node()
    {
        Lease = ShortLease;
        var queue = A.GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        var (lease, delivery) = (await A.GetLock("l").LockAsync().Soon(), await queue.TakeAsync("k").Soon());
        var first = (long)Sql.Query("SELECT max(expires) FROM .coord_nodes")[0];

        await Task.WhenAll(Enumerable.Range(0, 20_000).Select(item => queue.AddAsync("flood", item).AsTask())).Soon();
        Until(() => (long)Sql.Query("SELECT max(expires) FROM .coord_nodes")[0] > first + (Lease.Ticks / TimeSpan.TicksPerMicrosecond));

        (lease.Lost.IsCancellationRequested, await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().Be((false, null));
        await ShouldBeEmpty(B.GetQueue<int>("q"));
        await delivery.CompleteAsync().Soon();
    }

    [Test]
    public async Task A_node_that_was_removed_tells_its_holder_and_its_taker_and_its_waiters_go_on()
    {
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var (lease, delivery) = (await A.GetLock("l").LockAsync().Soon(), await A.GetQueue<int>("q").TakeAsync("k").Soon());
        var next = A.GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);

        Sql.Query("UPDATE .coord_nodes SET expires = 0");
        await using var again = await B.GetQueue<int>("q").TakeAsync("k").Soon();

        await Throws<InvalidOperationException>(delivery.CompleteAsync().AsTask());
        ((await next.Soon()).FencingToken > lease.FencingToken, lease.Lost.IsCancellationRequested, again.Attempt).Should().Be((true, true, 2));
    }

    [Test]
    public async Task Large_items_and_values_for_many_callers_at_once_all_arrive()
    {
        var (queue, text) = (A.GetQueue<string>("q"), new string('x', 1_000_000));
        await Task.WhenAll(Enumerable.Range(0, 12).Select(index => queue.AddAsync(index < 6 ? "k" : $"{index}", text).AsTask()).Append(A.GetValue<string>("v").SetAsync(text).AsTask())).Soon();

        var taken = Enumerable.Range(0, 12).Select(index => Take(B.GetQueue<string>("q"), index < 6 ? "k" : $"{index}")).ToList();
        var read = Enumerable.Range(0, 6).Select(async _ => (await B.GetValue<string>("v").GetAsync()).Value).ToList();

        (await Task.WhenAll(taken.Concat(read)).Soon()).Should().HaveCount(18).And.OnlyContain(each => each == text);
    }

    [Test]
    public async Task Thousands_of_waiters_on_names_of_their_own_are_all_served()
    {
        var names = Enumerable.Range(0, 3000).Select(index => $"{index}").ToList();
        var held = await Task.WhenAll(names.Select(name => A.GetLock(name).LockAsync().AsTask())).Soon();
        var waits = names.SelectMany(name => new Task[] { B.GetLock(name).LockAsync().AsTask(), Take(B.GetQueue<int>("q"), name), B.GetValue<int>(name).WaitAsync(_ => true).AsTask() }).ToList();
        Until(() => Sql.Query("SELECT 1 FROM .coord_places").Count == 2 * held.Length);

        await Task.WhenAll(names.SelectMany(name => new[] { A.GetQueue<int>("q").AddAsync(name, 1).AsTask(), A.GetValue<int>(name).SetAsync(1).AsTask() })).Soon();
        await A.DisposeAsync().Soon();

        await Task.WhenAll(waits).Soon();
    }

    [Test]
    public async Task Finished_work_leaves_no_rows()
    {
        var queue = A.GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        await queue.AddAsync("expires", 1, Tick).Soon();
        await Take(B.GetQueue<int>("q"));
        await (await A.GetLock("l").LockAsync().Soon()).DisposeAsync().Soon();
        await B.GetSemaphore("s", 2).LockAsync().Soon();
        await B.GetTrigger("t").ResetAsync().Soon();
        (await A.GetValue<int>("v").TryWaitAsync(_ => true, TimeSpan.FromMilliseconds(10)).Soon()).HasValue.Should().BeFalse();

        await ShouldBeEmpty(NewNode().GetQueue<int>("q"), "expires");
        await DisposeNodes();

        Sql.Labels().Should().BeEmpty();
        Sql.Query("SELECT id FROM .coord_nodes").Should().BeEmpty();
    }

    [Test]
    public async Task A_later_format_is_refused_by_name_and_left_as_it_is()
    {
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var waiting = A.GetTrigger("t").WaitAsync().AsTask();

        Sql.Query("UPDATE .coord_format SET version = 99");

        (await ErrorOf(A.GetQueue<int>("q").AddAsync("k", 2).AsTask())).Should().ContainAll("format 99", "later version");
        (await ErrorOf(waiting)).Should().Contain("format 99");
        (await ErrorOf(B.GetLock("l").LockAsync().AsTask())).Should().ContainAll("format 99", BackEnd == "sqlite" ? Sql.File : Prefix);
        Sql.Query("UPDATE .coord_format SET version = 1");
        (await Drain(NewNode().GetQueue<int>("q"))).Should().Equal(1);
    }

    [Test]
    public async Task Tables_that_a_tool_has_emptied_go_on_working()
    {
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        string[] tables = ["format", "nodes", "places", "cells", "items", .. BackEnd == "sqlite" ? ["state"] : (string[])[]];

        Sql.Query(string.Concat(tables.Select(table => $"DELETE FROM .coord_{table};")));

        await A.GetLock("l").LockAsync().Soon();
        await ShouldBeEmpty(B.GetQueue<int>("q"));
        Sql.Query("UPDATE .coord_nodes SET expires = 0 WHERE id IN (SELECT node FROM .coord_places)");
        (await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
    }

    [Test]
    public async Task The_longest_names_work_and_differ_in_their_last_character()
    {
        var (first, second) = (new string('я', 65_535) + "a", new string('я', 65_535) + "b");

        await A.GetQueue<int>(first).AddAsync(second, 1).Soon();

        await ShouldBeEmpty(B.GetQueue<int>(first), first);
        (await Take(B.GetQueue<int>(first), second)).Should().Be(1);
    }

    [Test]
    public async Task What_format_1_stored_opens_whole()
    {
        var dump = new StreamReader(typeof(SqlTests).Assembly.GetManifestResourceStream(BackEnd == "sqlite" ? "sqlite-1.sql" : "postgres-1.sql")).ReadToEnd();
        Directory.CreateDirectory(Sql.Folder);
        Sql.Query($"BEGIN; {dump.Replace("the-fixture", Prefix, StringComparison.Ordinal)} COMMIT;");

        (await A.GetValue<string>("ключ\0\uD800").GetAsync().Soon()).Should().Be(new Versioned<string>("second", 2));
        (await A.GetValue<string>("ключ\0\uD800").UpdateAsync(text => text + "!").Soon()).Should().Be("second!");
        (await A.GetTrigger("set").TryWaitAsync(TimeSpan.Zero).Soon(), await A.GetTrigger("signalled").TryWaitAsync(TimeSpan.Zero).Soon()).Should().Be((true, false));
        var lastToken = (await A.GetValue<long>("token").GetAsync().Soon()).Value;

        // The node that held these, and the first item, has died.
        (await A.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).FencingToken.Should().BeGreaterThan(lastToken);
        (await A.GetSemaphore("s", 1).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
        var first = await A.GetQueue<string>("q").TakeAsync("k").Soon();
        (first.Item, first.Attempt).Should().Be(("held", 2));
        await A.GetQueue<string>("q").AddAsync("k", "new").Soon();
        (await Drain(A.GetQueue<string>("q"))).Should().Equal("delayed", "ready", "with a lifetime", "new");
    }
}
