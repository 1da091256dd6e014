namespace Coordination.Async.Tests;

/// <summary>Which waits a report calls a cycle.</summary>
public sealed class LockCycleTests : TrackingFixture
{
    private readonly CancellationTokenSource _leave = new();

    private CancellationToken Token => _leave.Token;

    [TearDown]
    public void EndWaits()
    {
        _leave.Cancel();
        _leave.Dispose();
    }

    [Test]
    public async Task A_second_lock_in_one_flow_names_both_lines_also_across_an_await()
    {
        var mutex = new AsyncLock(Options);
        using var held = await At(mutex.LockAsync(), out var first);
        await Task.Yield();

        _ = At(mutex.LockAsync(Token), out var second).AsTask();

        Report.Split('\n')[^3..].Should().SatisfyRespectively(
            title => title.Should().Be("Cycle: a holder waits for itself."),
            taken => taken.Should().StartWith($"  AsyncLock '{Name}' was taken at").And.EndWith(first),
            wanted => wanted.Should().StartWith("    and that flow waits for it again at").And.EndWith(second));
    }

    [Test]
    public void Locks_in_opposite_orders_are_one_hang_without_those_that_only_wait_for_it([Values(2, 3, 2_000)] int length)
    {
        var (keys, bystander, next) = (new KeyedLock<int>(options: Options), new AsyncLock(Named(" beside")), new Trigger());
        for (var i = 0; i < length; i++)
        {
            var key = i;
            _ = Elsewhere(() => TakeBothAsync(() => keys.LockAsync(key), next, () => keys.LockAsync((key + 1) % length, Token)));
        }

        _ = Elsewhere(() => TakeBothAsync(() => bystander.LockAsync(), next, () => keys.LockAsync(0, Token)));
        _ = Elsewhere(() => bystander.LockAsync(Token).AsTask());
        next.Set();
        Until(() => keys.WaiterCount == length + 1);

        Hangs(TimeSpan.Zero).Select(hang => hang.ToString()).Should().SatisfyRespectively(
            cycle => cycle.Should().Contain($"Cycle: the holders of {length} locks wait for each other.").And.NotContain("beside").And.Match(text => text.Length < 20_000),
            other => other.Should().Contain("beside").And.NotContain("Cycle:"));
    }

    [Test]
    public void A_cycle_can_pass_through_different_kinds_of_lock_and_a_set_of_keys()
    {
        var (keys, table, next) = (new KeyedLock<string>(StringComparer.OrdinalIgnoreCase, Options), new AsyncReaderWriterLock(Named(" table")), new Trigger());
        _ = Elsewhere(() => TakeBothAsync(() => keys.LockAsync("a"), next, () => table.Writer.LockAsync(Token)));
        _ = Elsewhere(() => TakeBothAsync(() => table.Reader.LockAsync(), next, () => keys.LockAsync("B", Token)));
        _ = Elsewhere(() => keys.LockAllAsync(["b", "A"], Token).AsTask());

        next.Set();
        Until(() => keys.WaiterCount + table.WaiterCount == 3);

        Hangs(TimeSpan.Zero).Should().ContainSingle().Which.ToString().Should().ContainAll("the holders of 3 locks", "key 'a'", "key 'b'");
    }

    [Test]
    public void A_reader_that_reads_again_behind_a_writer_is_a_cycle()
    {
        var table = new AsyncReaderWriterLock(Options);
        using var reading = table.Reader.Hold();
        _ = Elsewhere(() => table.Writer.LockAsync(Token).AsTask());
        Report.Should().NotContain("Cycle:");

        _ = table.Reader.LockAsync(Token).AsTask();

        Report.Should().Contain("Cycle:");
    }

    [Test]
    public void An_upgrade_does_not_wait_for_the_hold_that_it_upgrades()
    {
        var table = new AsyncReaderWriterLock(Options);
        using var reading = Elsewhere(table.Reader.Hold);
        using var upgradeable = table.UpgradeableReader.Hold();

        _ = table.UpgradeAsync(upgradeable, Minute, Token).AsTask();

        Report.Should().Contain("wanted as an upgrade").And.NotContain("Cycle:");
    }

    [Test]
    public void A_semaphore_is_in_a_cycle_only_when_all_its_holders_wait()
    {
        var (permits, next) = (new AsyncSemaphore(2, options: Options), new Trigger());
        _ = Elsewhere(() => TakeBothAsync(() => permits.LockAsync(), next, () => permits.LockAsync(Token)));
        using var held = permits.LockAsync().Now();
        _ = permits.LockAsync(Token).AsTask();
        Report.Should().Contain("1 waiting").And.NotContain("Cycle:");

        next.Set();
        Until(() => permits.WaiterCount == 2);

        Report.Should().Contain("Cycle:");
    }

    [Test]
    public void A_lock_that_a_flow_has_released_or_failed_to_take_is_not_its_own()
    {
        var mutex = new AsyncLock(Options);
        mutex.Hold().Dispose();
        using var held = Elsewhere(mutex.Hold);
        mutex.TryLock(out _).Should().BeFalse();

        _ = mutex.LockAsync(Token).AsTask();

        Report.Should().Contain("1 waiting").And.NotContain("Cycle:");
    }

    [Test]
    public async Task Tracking_refuses_no_child_that_waits_for_its_parents_lock()
    {
        var mutex = new AsyncLock(Options);
        var held = mutex.Hold();
        var child = Task.Run(async () => (await mutex.LockAsync()).Dispose());
        Until(() => mutex.WaiterCount == 1);

        held.Dispose();

        await child.Soon();
        mutex.IsFree().Should().BeTrue();
    }

    private static async Task TakeBothAsync(Func<ValueTask<LockHandle>> first, Trigger next, Func<ValueTask<LockHandle>> second)
    {
        using var outer = await first();
        await next.WaitAsync().ConfigureAwait(false);
        using var inner = await second();
    }
}
