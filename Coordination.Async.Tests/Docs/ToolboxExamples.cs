using System.Threading.Channels;
using AsyncEx = Nito.AsyncEx;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on selecting, diagnosing and migrating, and on the smaller primitives.</summary>
public sealed class ToolboxExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;
    private int _saves;

    [Test]
    public async Task A_loop_selects_until_it_is_stopped()
    {
        var orders = new CondQueue<string>();
        var discount = new Watched<int>(0);
        var closing = new Trigger();

        var next = new Selector<string>()
            .OnItem(orders, order => $"packing {order}")
            .OnChange(discount, percent => $"discount is now {percent}%")
            .OnSet(closing, () => "closing");

        orders.Add("order-17");
        discount.Set(10);
        closing.Set();

        var log = new List<string>();
        while (await next.WaitAsync(token) is var happened and not "closing")
        {
            log.Add(happened);
        }

        log.Should().Equal("packing order-17", "discount is now 10%");
    }

    [Test]
    public async Task Handlers_can_be_asynchronous()
    {
        var (urgent, routine) = (new CondQueue<string>(), new CondQueue<string>());
        routine.Add("later");
        urgent.Add("now");

        var next = new Selector<Task>()
            .OnItem(urgent, _ => SaveAsync())
            .OnItem(routine, _ => SaveAsync())
            .Prioritized();

        await await next.WaitAsync(token);

        (_saves, urgent.Count, routine.Count).Should().Be((1, 0, 1));
    }

    [Test]
    public async Task A_key_a_permit_and_an_upgrade_are_held_and_released()
    {
        var accounts = new KeyedLock<string>();

        using (await accounts.LockAsync("account-7", token))
        {
            await SaveAsync();
        }

        var uploads = new AsyncSemaphore(4);

        using (await uploads.LockAsync(token))
        {
            await SaveAsync();
        }

        var (locks, isStale) = (new AsyncReaderWriterLock(), true);
        using (var reading = await locks.UpgradeableReader.LockAsync(token))
        {
            if (isStale)
            {
                using var writing = await locks.UpgradeAsync(reading, token);
                await SaveAsync();
            }
        }

        (_saves, accounts.KeyCount, uploads.CurrentCount, locks.Writer.IsFree()).Should().Be((3, 0, 4, true));
    }

    [Test]
    public async Task A_countdown_waits_for_all_and_a_lazy_creates_once()
    {
        var inFlight = new AsyncCountdownEvent();

        inFlight.AddCount();
        _ = SaveAsync().ContinueWith(_ => inFlight.Signal(), TaskScheduler.Default);

        await inFlight.WaitAsync(token);

        var settings = new AsyncLazy<string>(async stop =>
        {
            await SaveAsync();
            return "loaded";
        });

        var value = await settings.GetValueAsync(token);

        (value, await settings.GetValueAsync(token), _saves).Should().Be(("loaded", "loaded", 2));
    }

    [Test]
    public void A_snapshot_shows_who_is_stuck()
    {
        var clock = new FakeTimeProvider();
        var payments = new KeyedQueue<int, int>(options: new() { Name = "late payments", TimeProvider = clock });
        _ = payments.TakeAsync(1, token);
        clock.Advance(Minute);

        var stuck = CoordinationDiagnostics.Snapshot()
            .Where(primitive => primitive.LongestWait > TimeSpan.FromSeconds(30))
            .Select(primitive => primitive.ToString());     // KeyedQueue 'late payments': 1 waiting, longest 60 s

        stuck.Should().Contain("KeyedQueue 'late payments': 1 waiting, longest 60 s");
        GC.KeepAlive(payments);
    }

    [Test]
    public async Task The_peers_behave_as_the_migration_page_says()
    {
        using (await new AsyncEx.AsyncLock().LockAsync(Cancelled))
        {
            var countdown = new AsyncEx.AsyncCountdownEvent(0);
            countdown.Signal();
            countdown.CurrentCount.Should().Be(-1);
        }

        var locks = new AsyncEx.AsyncReaderWriterLock();
        var first = await locks.WriterLockAsync();
        var (reader, writer) = (locks.ReaderLockAsync().AsTask(), locks.WriterLockAsync().AsTask());
        first.Dispose();
        await writer.Soon();
        reader.IsCompleted.Should().BeFalse("AsyncEx prefers writers");

        var tries = 0;
        var lazy = new AsyncEx.AsyncLazy<int>(() => ++tries == 1 ? throw new PlantedException() : Task.FromResult(1));
        await Throws<PlantedException>(lazy.Task);
        await Throws<PlantedException>(lazy.Task);

        new SemaphoreSlim(1).WaitAsync(Cancelled).IsCanceled.Should().BeTrue();
        var channel = Channel.CreateUnbounded<int>();
        channel.Writer.Complete();
        await Throws<ChannelClosedException>(channel.Reader.ReadAsync().AsTask());
    }

    private async Task SaveAsync()
    {
        await Task.Yield();
        Interlocked.Increment(ref _saves);
    }
}
