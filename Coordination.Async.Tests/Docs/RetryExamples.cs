using Coordination.Async.Hosting;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on items that fail.</summary>
public sealed class RetryExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;

    [Test]
    public async Task An_item_that_fails_five_times_moves_to_another_key()
    {
        var clock = new FakeTimeProvider();
        await using var coordinator = new InMemoryCoordinator(clock);
        var mail = coordinator.GetQueue<string>("mail");
        await mail.AddAsync("outbox", "Hello");

        for (var i = 0; i < 5; i++, clock.Advance(Minute))
        {
            await using var delivery = await mail.TakeAsync("outbox", token);
            try
            {
                await SendAsync(delivery.Item, token);
                await delivery.CompleteAsync(token);
            }
            catch (IOException) when (delivery.Attempt < 5)
            {
                await delivery.RetryAsync(TimeSpan.FromSeconds(10 * delivery.Attempt), token);
            }
            catch (IOException)
            {
                await mail.AddAsync("failed", delivery.Item, cancellationToken: token);
                await delivery.CompleteAsync(token);
            }
        }

        (mail.TakeAsync("failed").Now().Item, mail.TryTakeAsync("outbox", TimeSpan.Zero).Now()).Should().Be(("Hello", null));

        static Task SendAsync(string text, CancellationToken token) => throw new IOException();
    }
}
