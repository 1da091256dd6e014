namespace Coordination.Async.Tests;

/// <summary>What a report says about who holds each kind of lock.</summary>
public sealed class HolderTests : TrackingFixture
{
    private static readonly Dictionary<string, Func<PrimitiveOptions, (Func<IDisposable> Take, Func<Task> Wait)>> Ways = new()
    {
        ["LockAsync"] = options => Of(new AsyncLock(options), mutex => mutex.LockAsync().Now()),
        ["timed"] = options => Of(new AsyncLock(options), mutex => mutex.LockAsync(Minute).Now()),
        ["TryLockAsync"] = options => Of(new AsyncLock(options), mutex => mutex.TryLockAsync(TimeSpan.Zero).Now()),
        ["TryLock"] = options => Of(new AsyncLock(options), mutex => mutex.TryLock(out var held) ? held : null),
        ["Lock"] = options => Of(new AsyncLock(options), mutex => mutex.Lock()),
        ["selector"] = options => Of(new AsyncLock(options), mutex => new Selector<LockHandle>().OnLock(mutex, held => held).WaitAsync().Now()),
        ["writer"] = options => Of(new AsyncReaderWriterLock(options).Writer, writer => writer.LockAsync().Now()),
        ["semaphore"] = options => Of(new AsyncSemaphore(2, options: options), permits => permits.LockManyAsync(2).Now(), permits => permits.LockAsync()),
        ["key"] = options => Of(new KeyedLock<int>(options: options), keys => keys.LockAsync(7).Now(), keys => keys.LockAsync(7)),
        ["TryLock of a key"] = options => Of(new KeyedLock<int>(options: options), keys => keys.TryLock(7, out var held) ? held : null, keys => keys.LockAllAsync([7])),
        ["all keys"] = options => Of(new KeyedLock<int>(options: options), keys => keys.LockAllAsync([7, 8, 7]).Now(), keys => keys.LockAsync(7)),
        ["guard"] = options => Of(new Broadcast(options), state => state.LockAsync().Now(), state => state.LockAsync()),
    };

    [TestCaseSource(nameof(WayNames))]
    public async Task A_leaked_handle_is_named_with_its_age_until_it_is_disposed(string way)
    {
        var (take, wait) = Ways[way](Options);
        var held = Elsewhere(take);
        Report.Should().BeEmpty("nobody waits");

        Clock.Advance(TimeSpan.FromSeconds(2));
        var waiting = Elsewhere(wait);
        Clock.Advance(TimeSpan.FromSeconds(3));

        Report.Should().Contain(": 1 waiting, longest 3 s").And.NotContain("Cycle:");
        Lines("held").Should().ContainSingle().Which.Should().MatchRegex(@"since 5 s ago, at HolderTests\.\.cctor in .*HolderTests\.cs:line \d+$");
        Lines("wanted").Should().ContainSingle().Which.Should().Contain("since 3 s ago, at HolderTests.");
        (Hangs(TimeSpan.FromSeconds(3)).Count, Hangs(TimeSpan.FromSeconds(3) + Tick).Count).Should().Be((1, 0));
        held.Dispose();
        await waiting.Soon();
        Report.Should().BeEmpty();
    }

    [Test]
    public void A_waiter_that_is_granted_the_lock_holds_it_from_then_on()
    {
        var mutex = new AsyncLock(Options);
        var first = mutex.Hold();
        var second = At(mutex.LockAsync(), out var line);
        var third = mutex.LockAsync();
        Clock.Advance(Minute);

        first.Dispose();
        Clock.Advance(TimeSpan.FromSeconds(1));

        Lines("held").Should().ContainSingle().Which.Should().StartWith("held since 1 s ago").And.EndWith(line);
        second.Now().Dispose();
        third.Now().Dispose();
    }

    [Test]
    public async Task A_helper_that_takes_the_lock_is_shown_with_its_caller()
    {
        var mutex = new AsyncLock(Options);
        using var held = await At(EnterAsync(mutex), out var line);
        _ = Elsewhere(() => mutex.LockAsync().AsTask());

        Report.Split('\n')[1..3].Should().SatisfyRespectively(
            holder => holder.Should().Contain("at HolderTests.EnterAsync in"),
            caller => caller.Should().Contain($"called at HolderTests.{nameof(A_helper_that_takes_the_lock_is_shown_with_its_caller)}").And.EndWith(line));
    }

    [Test]
    public async Task A_wait_that_gives_up_leaves_the_report([Values("key", "all keys", "lock")] string kind)
    {
        var (keys, mutex, leave) = (new KeyedLock<int>(options: Options), new AsyncLock(Options), new CancellationTokenSource());
        using var held = kind == "lock" ? mutex.Hold() : keys.LockAsync(1).Now();
        var wait = kind switch { "key" => keys.LockAsync(1, leave.Token), "lock" => mutex.LockAsync(leave.Token), _ => keys.LockAllAsync([1, 2], leave.Token) };
        Report.Should().NotBeEmpty();

        leave.Cancel();

        await Throws<OperationCanceledException>(wait.AsTask());
        Report.Should().BeEmpty();
    }

    [Test]
    public void Calls_from_one_line_are_one_entry_and_say_how_they_hold()
    {
        var table = new AsyncReaderWriterLock(Options);
        var readers = Enumerable.Range(0, 3).Select(_ => Elsewhere(() => table.Reader.LockAsync().Now())).ToList();
        var writer = table.Writer.LockAsync();

        Lines("held").Should().ContainSingle().Which.Should().StartWith("held for reading").And.EndWith("(3 holders)");
        Lines("wanted").Should().ContainSingle().Which.Should().StartWith("wanted for writing");
        readers.ForEach(reader => reader.Dispose());
        writer.Now().Dispose();
    }

    [Test]
    public void A_holder_that_sleeps_on_a_condition_holds_nothing_and_waits_again_when_signalled()
    {
        var mutex = new AsyncLock(Options);
        var changed = new AsyncCondition(mutex);
        var sleeper = At(mutex.LockAsync(), out var sleeperLine).Now();
        var sleep = changed.WaitAsync(sleeper);
        var signaller = At(mutex.LockAsync(), out var signallerLine).Now();
        Report.Should().BeEmpty();

        changed.Signal();

        Lines("held").Should().ContainSingle().Which.Should().EndWith(signallerLine);
        Lines("wanted").Should().ContainSingle().Which.Should().EndWith(sleeperLine);
        signaller.Dispose();
        sleep.Now();
        var next = mutex.LockAsync();
        Lines("held").Should().ContainSingle().Which.Should().EndWith(sleeperLine);
        sleeper.Dispose();
        next.Now().Dispose();
    }

    [Test]
    public async Task A_callback_holds_the_lock_only_while_it_runs()
    {
        var (state, during) = (new Broadcast(Options), "");
        var sleeper = state.WaitAsync(_ => during.Length > 0).AsTask();
        Task inner = null;

        await state.HoldLockAsync(guard =>
        {
            inner = state.HoldLockAsync(_ => { }).AsTask();
            during = Report;
            guard.Broadcast();
        }).Soon();

        await Task.WhenAll(sleeper, inner).Soon();
        during.Should().Contain("1 waiting").And.Contain("Cycle: a holder waits for itself.");
        Report.Should().BeEmpty();
    }

    [Test]
    public void A_permit_that_was_never_released_names_the_line_that_took_it()
    {
        var (permits, line) = (new AsyncSemaphore(2, options: Options), "");
        Elsewhere(() => At(permits.TryWait(), out line)).Should().BeTrue();
        permits.WaitAsync().Now();
        permits.Release();
        using var other = Elsewhere(() => permits.LockAsync().Now());

        _ = Elsewhere(() => permits.WaitAsync().AsTask());

        Lines("held").Should().HaveCount(2).And.ContainSingle(holder => holder.EndsWith(line, StringComparison.Ordinal));
    }

    [Test]
    public void Only_locks_that_are_made_while_tracking_is_on_are_tracked()
    {
        CoordinationDiagnostics.TrackHolders = false;
        var (before, unnamedBefore) = (new AsyncLock(Options), new AsyncLock());
        CoordinationDiagnostics.TrackHolders = true;
        var (unnamed, signal) = (new AsyncLock(), new AsyncAutoResetEvent(Options));
        CoordinationDiagnostics.TrackHolders = false;

        using var held = At(unnamed.Hold(), out _);
        using var leave = new CancellationTokenSource();
        var waits = new[] { before, unnamedBefore }.Select(mutex => (mutex.Hold(), mutex.LockAsync(leave.Token).AsTask())).ToList();
        _ = signal.WaitAsync(leave.Token).AsTask();
        _ = At(unnamed.LockAsync(leave.Token), out var line).AsTask();

        CoordinationDiagnostics.FindHangs(TimeSpan.Zero).Select(hang => hang.ToString())
            .Where(text => text.Contains(nameof(Only_locks_that_are_made_while_tracking_is_on_are_tracked), StringComparison.Ordinal))
            .Should().ContainSingle().Which.Should().StartWith("AsyncLock: 1 waiting").And.Contain(line);
        leave.Cancel();
    }

    [TestCaseSource(nameof(WayNames))]
    public void A_leaked_hold_in_a_flow_that_lives_on_keeps_nothing_of_its_lock_alive(string way) => Weakly(() =>
    {
        // The lock is reachable from its probe, and the probe from the snapshots, only while something holds them.
        var clock = new FakeTimeProvider();
        Ways[way](new() { TimeProvider = clock }).Take();
        return clock;
    }).ShouldBeCollected();

    [Test]
    public void A_flow_that_always_holds_a_few_keys_does_not_pile_up_records()
    {
        var (keys, held) = (new KeyedLock<int>(), new Queue<LockHandle>());
        Walk(0, 1_000);
        var before = GC.GetTotalMemory(forceFullCollection: true);

        Walk(1_000, 20_000);

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(1_000_000, "20,000 records would take over 4 MB");

        void Walk(int first, int count)
        {
            foreach (var key in Enumerable.Range(first, count))
            {
                held.Enqueue(keys.LockAsync(key).Now());
                (held.Count > 3 ? held.Dequeue() : default).Dispose();
            }
        }
    }

    [Test]
    public void A_hang_keeps_its_id_while_its_holder_or_a_wait_remains()
    {
        var (mutex, leave) = (new AsyncLock(Options), new CancellationTokenSource());
        var held = mutex.Hold();
        _ = mutex.LockAsync(leave.Token).AsTask();
        var id = Hangs(TimeSpan.Zero).Single().Id;

        leave.Cancel();
        var (second, third) = (mutex.LockAsync(), mutex.LockAsync());
        Hangs(TimeSpan.Zero).Single().Id.Should().Be(id, "the holder is the same");
        held.Dispose();
        Hangs(TimeSpan.Zero).Single().Id.Should().Be(id, "the third call still waits");
        second.Now().Dispose();
        var fourth = mutex.LockAsync();

        Hangs(TimeSpan.Zero).Single().Id.Should().NotBe(id);
        third.Now().Dispose();
        fourth.Now().Dispose();
    }

    [Test]
    public void Waits_that_each_give_up_early_add_up_to_a_hang_until_the_lock_changes_hands()
    {
        var keys = new KeyedLock<int>(options: Options);
        var held = Elsewhere(() => keys.LockAsync(1).Now());
        for (var i = 0; i < 3; i++)
        {
            var wait = keys.TryLockAsync(1, Minute);
            Hangs(Minute * 3).Should().BeEmpty();
            Clock.Advance(Minute);
            wait.Now().Should().BeNull();
        }

        var (second, third) = (keys.LockAsync(1), keys.LockAsync(1));

        Hangs(Minute * 3).Should().ContainSingle().Which.ToString().Should().EndWith("3 more gave up waiting, of which the first began 180 s ago");
        held.Dispose();
        Hangs(Tick).Should().BeEmpty();
        second.Now().Dispose();
        third.Now().Dispose();
    }

    [Test]
    public void A_local_function_has_its_own_name()
    {
        var mutex = new AsyncLock(Options);
        using var held = TakeItAsync().Result;
        _ = Elsewhere(() => mutex.LockAsync().AsTask());

        Lines("held").Should().ContainSingle().Which.Should().Contain("at HolderTests.TakeItAsync in");

        async Task<LockHandle> TakeItAsync() => await mutex.LockAsync();
    }

    /// <summary>In a Release build the method is optimized after some rounds, and loses the line of the inlined call.</summary>
    [Test]
    [Category("Race")]
    public async Task A_method_that_has_been_optimized_still_gives_its_line()
    {
        var (mutex, line, compiled) = (new AsyncLock(Options), "", 0L);
        for (var quietRounds = 0; quietRounds < 3; quietRounds = compiled == (compiled = System.Runtime.JitInfo.GetCompiledMethodCount()) ? quietRounds + 1 : 0)
        {
            for (var i = 0; i < 2_000; i++)
            {
                (await TakeAsync()).Dispose();
            }
        }

        using var held = await TakeAsync();
        _ = Elsewhere(() => mutex.LockAsync().AsTask());

        Lines("held").Should().ContainSingle().Which.Should().Contain("HolderTests.cs").And.EndWith(line.Split(':')[1]);

        async Task<LockHandle> TakeAsync() => await At(mutex.LockAsync(), out line);
    }

    [Test]
    public void A_negative_age_is_refused() => Throws<ArgumentOutOfRangeException>(() => CoordinationDiagnostics.DescribeHangs(-Tick)).ParamName.Should().Be("olderThan");

    private static string[] WayNames() => [.. Ways.Keys];

    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
    private static async Task<LockHandle> EnterAsync(AsyncLock mutex) => await mutex.LockAsync();

    private static (Func<IDisposable>, Func<Task>) Of(AsyncLocker locker, Func<AsyncLocker, IDisposable> take) => Of(locker, take, locker => locker.LockAsync());

    private static (Func<IDisposable>, Func<Task>) Of<TLock, THandle>(TLock target, Func<TLock, IDisposable> take, Func<TLock, ValueTask<THandle>> wait)
        where THandle : IDisposable => (() => take(target), async () => (await wait(target)).Dispose());
}
