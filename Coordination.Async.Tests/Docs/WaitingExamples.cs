namespace Coordination.Async.Tests;

/// <summary>The code in the docs, each block followed by a check of what it did.</summary>
public sealed class WaitingExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;
    private string _calls = "";

    [Test]
    public async Task The_first_screen_takes_a_lock_and_a_matching_item()
    {
        // A lock that you can hold across an await.
        var mutex = new AsyncLock();
        using (await mutex.LockAsync(token))
        {
            await SaveAsync();
        }

        // A condition queue: each consumer says which items it wants.
        var orders = new CondQueue<int>();
        orders.Add(20);
        orders.Add(150);
        var large = await orders.AwaitMatchingItemAsync(amount => amount >= 100, token);    // 150; 20 stays in the queue

        (_calls, large, orders.Count).Should().Be(("save ", 150, 1));
    }

    [Test]
    public async Task A_reply_meets_its_request()
    {
        var replies = new KeyedQueue<string, decimal>();

        // In a request handler: wait up to 30 seconds for this order's payment.
        var payment = replies.TryTakeAsync("order-17", TimeSpan.FromSeconds(30), token);

        // In the webhook, before or after that:
        replies.Add("order-17", 12.5m);

        if ((await payment).TryGetValue(out var amount))
        {
            Console.WriteLine($"Paid {amount}");
        }

        amount.Should().Be(12.5m);
    }

    [Test]
    public async Task A_fake_clock_runs_a_timeout()
    {
        var clock = new FakeTimeProvider();
        var trigger = new Trigger(new() { Name = "cache loaded", TimeProvider = clock });

        var wait = trigger.TryWaitAsync(TimeSpan.FromHours(1));
        clock.Advance(TimeSpan.FromHours(1));

        var loaded = await wait;    // false, at once

        loaded.Should().BeFalse();
    }

    [Test]
    public async Task A_lock_is_held_across_an_await()
    {
        var mutex = new AsyncLock();

        using (await mutex.LockAsync(token))
        {
            await SaveAsync();
        }

        using var held = await mutex.TryLockAsync(TimeSpan.FromSeconds(1), token);
        if (held is null)
        {
            Console.WriteLine("Busy");
        }

        (_calls, held.HasValue).Should().Be(("save ", true));
    }

    [Test]
    public async Task A_reader_and_a_writer_take_turns()
    {
        var locks = new AsyncReaderWriterLock();

        using (await locks.Reader.LockAsync(token))
        {
            await LoadAsync();
        }

        using (await locks.Writer.LockAsync(token))
        {
            await SaveAsync();
        }

        (_calls, locks.Writer.IsFree()).Should().Be(("load save ", true));
    }

    [Test]
    public async Task A_paused_worker_resumes()
    {
        var mutex = new AsyncLock();
        var changed = new AsyncCondition(mutex);
        var paused = true;

        async Task WorkAsync()
        {
            using var held = await mutex.LockAsync(token);
            await changed.WaitUntilAsync(held, () => !paused, token);
            await SaveAsync();
        }

        async Task ResumeAsync()
        {
            using var held = await mutex.LockAsync(token);
            paused = false;
            changed.Broadcast();
        }

        var work = WorkAsync();
        _calls.Should().BeEmpty();
        await ResumeAsync();
        await work;
        _calls.Should().Be("save ");
    }

    [Test]
    public async Task A_trigger_stays_set()
    {
        var ready = new Trigger();

        var request = ready.WaitAsync(token);   // parks
        ready.Set();
        await request;
        await ready.WaitAsync(token);           // passes straight through

        ready.IsSet.Should().BeTrue();
    }

    [Test]
    public async Task A_taker_gets_its_match()
    {
        var orders = new CondQueue<int>();

        var large = orders.AwaitMatchingItemAsync(amount => amount >= 100, token);
        orders.Add(20);     // stored
        orders.Add(150);    // goes to the waiter

        var amount = await large;

        (amount, orders.Count).Should().Be((150, 1));
    }

    [Test]
    public async Task A_bounded_queue_passes_a_reply()
    {
        var replies = new KeyedQueue<Guid, string>(options: new()
        {
            Capacity = 10_000,
            ItemLifetime = TimeSpan.FromMinutes(5),
            OnDropped = late => Console.WriteLine($"Nobody took {late}"),
        });

        var id = Guid.NewGuid();
        var reply = replies.TakeAsync(id, TimeSpan.FromSeconds(30), token);
        replies.Add(id, "pong");

        (await reply).Should().Be("pong");
    }

    [Test]
    public async Task A_brief_value_is_seen()
    {
        var temperature = new Watched<int>(20);

        var tooHot = temperature.WaitAsync(degrees => degrees > 30, token);
        temperature.Set(35);
        temperature.Update(degrees => degrees - 10);

        var peak = await tooHot;    // 35, though it has passed

        (peak, temperature.Value).Should().Be((35, 25));
    }

    [Test]
    public async Task Progress_is_watched_to_its_end()
    {
        var changes = new Broadcast();
        var done = 0;

        async Task FinishOneAsync()
        {
            using var guard = await changes.LockAsync(token);
            done++;
            guard.Broadcast();
        }

        async Task ShowProgressAsync()
        {
            await foreach (var count in changes.WatchAsync(() => done, cancellationToken: token))
            {
                Console.WriteLine($"{count} done");
                if (count == 3)
                {
                    break;
                }
            }
        }

        var allDone = changes.WaitAsync(_ => done == 3, token);

        await Task.WhenAll(ShowProgressAsync(), FinishOneAsync(), FinishOneAsync(), FinishOneAsync(), allDone.AsTask());
        done.Should().Be(3);
    }

    private async Task SaveAsync() => await Task.Run(() => _calls += "save ");

    private async Task LoadAsync() => await Task.Run(() => _calls += "load ");
}
