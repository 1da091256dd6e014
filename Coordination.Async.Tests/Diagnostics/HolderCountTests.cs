namespace Coordination.Async.Tests;

/// <summary>A snapshot counts holders, whether or not they are tracked.</summary>
[TestFixture(false)]
[TestFixture(true)]
public sealed class HolderCountTests : TrackingFixture
{
    public HolderCountTests(bool tracks) => CoordinationDiagnostics.TrackHolders = tracks;

    private int Holders => Mine.Single().HolderCount;

    [Test]
    public void A_lock_has_one_holder_however_many_wait()
    {
        var mutex = new AsyncLock(Options);
        Holders.Should().Be(0);
        var held = mutex.Hold();
        Holders.Should().Be(1);
        var next = mutex.LockAsync();
        held.Dispose();
        Holders.Should().Be(1);
        next.Now().Dispose();
        Holders.Should().Be(0);
        GC.KeepAlive(mutex);
    }

    [Test]
    public void Readers_count_each_and_an_upgrade_counts_once()
    {
        var table = new AsyncReaderWriterLock(Options);
        var (first, second) = (table.Reader.Hold(), table.Reader.Hold());
        Holders.Should().Be(2);
        using var upgradeable = table.UpgradeableReader.Hold();
        Holders.Should().Be(3);
        first.Dispose();
        second.Dispose();
        using var writing = table.UpgradeAsync(upgradeable).Now();
        Holders.Should().Be(1);
    }

    [Test]
    public void A_semaphore_counts_the_permits_that_are_out()
    {
        var permits = new AsyncSemaphore(5, options: Options);
        permits.TryWait().Should().BeTrue();
        Holders.Should().Be(1);
        var held = permits.LockManyAsync(2).Now();
        Holders.Should().Be(3);
        permits.Release(4);
        Holders.Should().Be(2);
        held.Dispose();
        Holders.Should().Be(0);
        GC.KeepAlive(permits);
    }

    [Test]
    public void A_keyed_lock_counts_its_keys()
    {
        var keys = new KeyedLock<int>(options: Options);
        using var one = keys.LockAsync(1).Now();
        using var two = keys.LockAllAsync([2, 3]).Now();
        Holders.Should().Be(3);
    }

    [Test]
    public void A_broadcast_counts_its_guard_but_not_while_that_sleeps()
    {
        var state = new Broadcast(Options);
        using var guard = state.LockAsync().Now();
        Holders.Should().Be(1);
        _ = guard.WaitAsync().AsTask();
        Holders.Should().Be(0);
    }

    [Test]
    public void An_event_has_no_holders()
    {
        var signal = new AsyncAutoResetEvent(Options);
        signal.Set();
        signal.WaitAsync().Now();
        Holders.Should().Be(0);
        GC.KeepAlive(signal);
    }
}
