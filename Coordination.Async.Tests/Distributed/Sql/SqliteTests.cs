using Coordination.Async.Sqlite;
using Microsoft.Data.Sqlite;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What can go wrong with a file.</summary>
public sealed class SqliteTests() : SqlFixture("sqlite")
{
    [Test]
    public async Task A_full_disk_is_named_at_once_and_loses_nothing()
    {
        var (acknowledged, error) = await ReadWriter(Own(new Victim(Port, Prefix, Lease, "writer", mostKilobytes: 1024)));

        (acknowledged > 0, error).Should().Match<(bool Wrote, string Error)>(end => end.Wrote && end.Error.Contains("disk is full") && end.Error.Contains(Sql.File));
        await ShouldHaveWrites(A, acknowledged);
    }

    [Test]
    public async Task A_corrupt_file_is_named_and_left_as_it_is([Values] bool hasHeader)
    {
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        await A.DisposeAsync().Soon();
        var bytes = File.ReadAllBytes(Sql.File);
        bytes.AsSpan(hasHeader ? 4096 : 0).Fill(0x55);
        File.WriteAllBytes(Sql.File, bytes);

        (await ErrorOf(B.GetQueue<int>("q").TakeAsync("k").AsTask())).Should().ContainAll("corrupt", Sql.File);

        await B.DisposeAsync().Soon();
        File.ReadAllBytes(Sql.File).Should().Equal(bytes);
    }

    [Test]
    public async Task A_file_that_cannot_be_opened_is_named_and_works_once_it_can()
    {
        Directory.CreateDirectory(Sql.File);

        (await ErrorOf(A.GetLock("l").LockAsync().AsTask())).Should().ContainAll("permission", Sql.File);

        Directory.Delete(Sql.File);
        await A.GetLock("l").LockAsync().Soon();
    }

    [Test]
    public async Task A_holder_is_told_when_its_file_has_been_deleted_also_if_another_node_has_made_a_new_one([Values] bool isMadeAgain)
    {
        Lease = TimeSpan.FromSeconds(6);
        var lease = await A.GetLock("l").LockAsync().Soon();

        Directory.Delete(Sql.Folder, recursive: true);
        await (isMadeAgain ? B.GetValue<int>("v").SetAsync(1) : default).Soon();

        Until(() => lease.Lost.IsCancellationRequested);
        await A.GetValue<int>("v").UpdateAsync(count => count + 1).Soon();
        (await B.GetValue<int>("v").GetAsync().Soon()).Value.Should().Be(isMadeAgain ? 2 : 1);
    }

    [Test]
    public async Task No_caller_blocks_while_another_program_holds_the_file_and_its_tables_are_kept()
    {
        Directory.CreateDirectory(Sql.Folder);
        Sql.Query("CREATE TABLE items (name); INSERT INTO items VALUES ('mine')");
        using var other = new SqliteConnection($"Data Source={Sql.File};Pooling=false");
        other.Open();
        var transaction = other.BeginTransaction();

        var add = A.GetQueue<int>("q").AddAsync("k", 1).AsTask();
        (await A.GetLock("l").TryLockAsync(TimeSpan.FromMilliseconds(50)).Soon(), add.IsCompleted).Should().Be((null, false));
        transaction.Commit();

        await add.Soon();
        (await Take(B.GetQueue<int>("q")), Sql.Query("SELECT name FROM items")[0]).Should().Be((1, "mine"));
    }

    [Test]
    public async Task A_holder_that_cannot_renew_is_told_before_another_gets_the_lock()
    {
        Lease = ShortLease;
        var lease = await A.GetLock("l").LockAsync().Soon();
        var wasLost = B.GetLock("l").LockAsync().AsTask().ContinueWith(_ => lease.Lost.IsCancellationRequested, TaskScheduler.Default);
        UntilInLine("l", 2);
        using var other = new SqliteConnection($"Data Source={Sql.File};Pooling=false");
        other.Open();

        using (other.BeginTransaction())
        {
            Until(() => lease.Lost.IsCancellationRequested);
        }

        (await wasLost.Soon()).Should().BeTrue();
    }

    [Test]
    public void What_is_no_path_is_refused([Values(null, " ", ":memory:", "Data Source=state.db", "Filename=state.db", "file:state.db", "~/state.db")] string path) =>
        FluentActions.Invoking(() => new SqliteCoordinator(path)).Should().Throw<ArgumentException>().WithParameterName(nameof(path));
}
