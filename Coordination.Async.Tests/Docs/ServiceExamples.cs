namespace Coordination.Async.Tests;

/// <summary>The docs' code for topics, batches, shared work and several keys, each block followed by a check of what it did.</summary>
public sealed class ServiceExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;
    private int _saves;

    [Test]
    public async Task A_subscriber_reads_until_the_topic_is_completed()
    {
        var orders = new Topic<string>();
        var subscription = orders.Subscribe();      // in effect from here on

        orders.Publish("order-17");
        orders.Complete();

        await foreach (var order in subscription.ReadAllAsync(token))
        {
            Console.WriteLine(order);
        }

        (subscription.Position, orders.SubscriberCount).Should().Be((1, 0));
    }

    [Test]
    public async Task A_subscriber_resumes()
    {
        var news = new Topic<string>(new() { Replay = 100 });
        news.Publish("first");
        news.Publish("second");

        using var resumed = news.SubscribeAfter(1);
        var next = await resumed.TakeAsync(token);  // "second"

        next.Should().Be("second");
    }

    [Test]
    public async Task A_flight_gives_its_result()
    {
        var lookups = new SingleFlight<string, decimal>();

        var price = await lookups.RunAsync("apple", (product, stop) => FetchPriceAsync(product, stop), token);

        (price, lookups.KeyCount).Should().Be((5m, 0));
    }

    [Test]
    public async Task A_group_adds_two_results()
    {
        var total = 0m;
        await TaskGroup.RunAsync(async group =>
        {
            var apples = group.Start(stop => FetchPriceAsync("apple", stop));
            var pears = group.Start(stop => FetchPriceAsync("pear", stop));
            total = await apples + await pears;
        }, token);

        total.Should().Be(9m);
    }

    [Test]
    public async Task Two_keys_are_held_and_a_thread_blocks()
    {
        var (accounts, mutex) = (new KeyedLock<string>(), new AsyncLock());

        using (await accounts.LockAllAsync(["account-7", "account-9"], token))
        {
            await SaveAsync();
        }

        using (mutex.Lock(TimeSpan.FromSeconds(5), token))
        {
            Save();
        }

        (_saves, accounts.KeyCount, mutex.IsFree()).Should().Be((2, 0, true));
    }

    [Test]
    public async Task Writes_come_in_batches()
    {
        var (writes, sizes) = (new CondQueue<int>(), new List<int>());
        Enumerable.Range(0, 150).ToList().ForEach(writes.Add);
        writes.Complete();

        await foreach (var rows in writes.ReadBatchesAsync(maxCount: 100, linger: TimeSpan.FromMilliseconds(50), token))
        {
            await InsertAsync(rows);
        }

        sizes.Should().Equal(100, 50);

        Task InsertAsync(int[] rows)
        {
            sizes.Add(rows.Length);
            return Task.CompletedTask;
        }
    }

    [Test]
    public async Task A_token_is_cached_until_it_is_refused()
    {
        var accessToken = new AsyncLazy<AccessToken>(LogInAsync, new LazyOptions<AccessToken>
        {
            Lifetime = issued => issued.ExpiresIn - TimeSpan.FromMinutes(1),
        });

        var current = await accessToken.GetValueAsync(token);
        accessToken.Invalidate(current);    // the server has refused it

        (await accessToken.GetValueAsync(token)).Should().NotBeSameAs(current);
    }

    private static Task<decimal> FetchPriceAsync(string product, CancellationToken stop) => Task.Run(() => (decimal)product.Length, stop);

    private static Task<AccessToken> LogInAsync(CancellationToken stop) => Task.FromResult(new AccessToken(TimeSpan.FromHours(1)));

    private void Save() => _saves++;

    private Task SaveAsync() => Task.Run(Save, token);

    private sealed record AccessToken(TimeSpan ExpiresIn);
}
