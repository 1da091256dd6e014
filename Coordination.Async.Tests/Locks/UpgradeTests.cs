namespace Coordination.Async.Tests;

public sealed class UpgradeTests
{
    private readonly AsyncReaderWriterLock _locks = new();

    [Test]
    public void An_upgradeable_reader_admits_readers_and_no_second_one_or_writer()
    {
        using var held = _locks.UpgradeableReader.Hold();

        (_locks.Reader.IsFree(), _locks.UpgradeableReader.IsFree(), _locks.Writer.IsFree()).Should().Be((true, false, false));
    }

    [Test]
    public void An_upgrade_waits_for_readers_goes_ahead_of_writers_and_returns_to_its_hold()
    {
        var (held, reader) = (_locks.UpgradeableReader.Hold(), _locks.Reader.Hold());
        var (writer, upgrade, laterReader) = (_locks.Writer.LockAsync(), _locks.UpgradeAsync(held), _locks.Reader.LockAsync());
        upgrade.IsCompleted.Should().BeFalse();

        reader.Dispose();
        upgrade.Now().Dispose();
        _locks.UpgradeAsync(held).Now().Dispose();
        writer.IsCompleted.Should().BeFalse();
        held.Dispose();

        laterReader.IsCompleted.Should().BeFalse();
        writer.Now().Dispose();
        laterReader.Now().Dispose();
        _locks.Writer.IsFree().Should().BeTrue();
    }

    [Test]
    public void The_upgradeable_hold_lasts_as_long_as_its_upgrade([Values] bool whileWaiting, [Values] bool isCancelled)
    {
        using var cancellation = new CancellationTokenSource();
        var (held, reader) = (_locks.UpgradeableReader.Hold(), _locks.Reader.Hold());
        var upgrade = _locks.UpgradeAsync(held, cancellation.Token);
        (whileWaiting ? held : default).Dispose();
        (isCancelled ? cancellation : null)?.Cancel();
        reader.Dispose();
        held.Dispose();

        _locks.Reader.IsFree().Should().Be(isCancelled);
        (isCancelled ? default : upgrade.Now()).Dispose();

        _locks.Writer.IsFree().Should().BeTrue();
    }

    [Test]
    public void A_cancelled_upgrade_keeps_the_hold_and_lets_the_readers_behind_it_in()
    {
        using var cancellation = new CancellationTokenSource();
        var (held, reader) = (_locks.UpgradeableReader.Hold(), _locks.Reader.Hold());
        var (upgrade, laterReader) = (_locks.UpgradeAsync(held, cancellation.Token), _locks.Reader.LockAsync());

        cancellation.Cancel();

        upgrade.IsCanceled.Should().BeTrue();
        laterReader.Now().Dispose();
        reader.Dispose();
        _locks.Writer.IsFree().Should().BeFalse();
    }

    [Test]
    public void Only_a_live_upgradeable_hold_of_this_lock_can_be_upgraded_and_once_at_a_time()
    {
        var stale = _locks.UpgradeableReader.Hold();
        stale.Dispose();
        var (held, reader) = (_locks.UpgradeableReader.Hold(), _locks.Reader.Hold());
        var upgrade = _locks.UpgradeAsync(held);

        new[] { default, stale, reader, held, new AsyncReaderWriterLock().UpgradeableReader.Hold() }
            .Should().AllSatisfy(handle => Throws<SynchronizationLockException>(() => _locks.UpgradeAsync(handle)));

        reader.Dispose();
        upgrade.IsCompletedSuccessfully.Should().BeTrue();
    }

    [Test]
    public void A_condition_takes_an_upgradeable_hold_but_neither_handle_of_an_upgrade()
    {
        var (onUpgradeable, onWriter) = (new AsyncCondition(_locks.UpgradeableReader), new AsyncCondition(_locks.Writer));
        var held = _locks.UpgradeableReader.Hold();
        var upgraded = _locks.UpgradeAsync(held).Now();

        Throws<SynchronizationLockException>(() => onUpgradeable.WaitAsync(held)).Message.Should().Contain("upgrade");
        Throws<SynchronizationLockException>(() => onWriter.WaitAsync(upgraded)).Message.Should().Contain("upgrade");
        upgraded.Dispose();
        var wait = onUpgradeable.WaitAsync(held);
        Throws<SynchronizationLockException>(() => _locks.UpgradeAsync(held));
        _locks.Writer.IsFree().Should().BeTrue();
        onUpgradeable.Signal();

        wait.Now();
        _locks.UpgradeAsync(held).IsCompletedSuccessfully.Should().BeTrue();
    }
}
