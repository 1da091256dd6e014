namespace Coordination.Async.Tests;

/// <summary>The code in the docs on asking for something and waiting for it.</summary>
public sealed class AskingExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;

    [Test]
    public async Task A_payment_is_kept_for_its_request()
    {
        var replies = new KeyedQueue<string, decimal>();

        // In the webhook. The payment is kept until it is taken, so it cannot come too early.
        replies.Add("order-17", 12.5m);

        // In a request handler, before or after that: wait up to 30 seconds for this order's payment.
        var payment = await replies.TryTakeAsync("order-17", TimeSpan.FromSeconds(30), token);
        if (payment.TryGetValue(out var amount))
        {
            Console.WriteLine($"Paid {amount}");
        }

        amount.Should().Be(12.5m);
    }

    [Test]
    public async Task A_reply_is_kept_for_a_while()
    {
        var replies = new KeyedQueue<Guid, string>(options: new()
        {
            Capacity = 10_000,
            ItemLifetime = TimeSpan.FromMinutes(5),
            OnDropped = late => Console.WriteLine($"Nobody took {late}"),
        });

        var id = Guid.NewGuid();
        replies.Add(id, "pong");
        var reply = await replies.TakeAsync(id, TimeSpan.FromSeconds(30), token);

        reply.Should().Be("pong");
    }

    [Test]
    public async Task A_wait_that_is_started_first_is_withdrawn_if_the_asking_fails([Values] bool fails)
    {
        var answered = new Trigger();

        var asking = AskAndWaitAsync();

        await (fails ? Throws<PlantedException>(asking) : asking.Soon());
        answered.WaiterCount.Should().Be(0);

        async Task AskAndWaitAsync()
        {
            using var giveUp = CancellationTokenSource.CreateLinkedTokenSource(token);
            var answer = answered.WaitAsync(giveUp.Token);
            try
            {
                await AskAsync();
                await answer;
            }
            finally
            {
                giveUp.Cancel();    // withdraws the wait if AskAsync threw
            }
        }

        Task AskAsync() => fails ? throw new PlantedException() : Task.Run(answered.Signal, token);
    }

    [Test]
    public async Task A_creation_limits_itself()
    {
        var prices = new AsyncLazy<string>(async stop =>
        {
            using var limit = CancellationTokenSource.CreateLinkedTokenSource(stop);
            limit.CancelAfter(TimeSpan.FromSeconds(10));
            return await FetchAsync(limit.Token);
        });

        (await prices.GetValueAsync(token)).Should().Be("prices");

        static Task<string> FetchAsync(CancellationToken limit) => Task.Run(() => "prices", limit);
    }
}
