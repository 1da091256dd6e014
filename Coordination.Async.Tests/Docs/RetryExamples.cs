using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Coordination.Async.Hosting;
using StackExchange.Redis;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on items that fail.</summary>
public sealed class RetryExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;
    private readonly FakeTimeProvider clock = new();

    [Test]
    public async Task An_item_that_fails_five_times_moves_to_another_key()
    {
        await using var coordinator = new InMemoryCoordinator(clock);
        var (mail, sends) = (coordinator.GetQueue<string>("mail"), 0);
        await mail.AddAsync("outbox", "Hello");
        var failed = mail.TakeAsync("failed", token).AsTask();

        var loop = ServeAsync(mail, (_, _) => throw new IOException($"Attempt {++sends}"));
        AdvanceUntil(failed);

        ((await failed).Item, sends).Should().Be(("Hello", 5));
        await coordinator.DisposeAsync();
        AdvanceUntil(loop);
        await Throws<ObjectDisposedException>(loop);
    }

    [Test]
    public async Task The_loop_outlasts_a_completion_that_fails([Values] bool hasItemComeBack)
    {
        await using var coordinator = new InMemoryCoordinator(clock);
        var (mail, sends) = (new FlakyQueue(coordinator, hasItemComeBack), 0);

        var loop = ServeAsync(mail, (_, _) => Task.FromResult(++sends));
        AdvanceUntil(Task.WhenAny(loop, mail.Completed.Task));

        (loop.IsCompleted, sends).Should().Be((false, 2));
        await coordinator.DisposeAsync();
        AdvanceUntil(loop);
        await Throws<ObjectDisposedException>(loop);
    }

    private void AdvanceUntil(Task task) => Until(() =>
    {
        clock.Advance(Minute);
        return task.IsCompleted;
    });

    private async Task ServeAsync(SharedQueue<string> mail, Func<string, CancellationToken, Task> SendAsync)
    {
        while (true)
        {
            try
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
            catch (Exception error) when (!token.IsCancellationRequested && error is not ObjectDisposedException)
            {
                Console.Error.WriteLine(error);
                await Task.Delay(TimeSpan.FromSeconds(1), clock, token);
            }
        }
    }

    /// <summary>Has one item, whose first completion fails as it does in an outage.</summary>
    private sealed class FlakyQueue(Coordinator owner, bool hasItemComeBack)
        : SharedQueue<string>(owner, "mail", (JsonTypeInfo<string>)JsonSerializerOptions.Default.GetTypeInfo(typeof(string)))
    {
        private int _completions;

        public TaskCompletionSource Completed { get; } = new();

        protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken) => throw new NotSupportedException();

        protected override async ValueTask<Delivery<string>> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken)
        {
            await Task.Delay(Completed.Task.IsCompleted ? Timeout.Infinite : 0, cancellationToken);
            return new FlakyDelivery(() => ++_completions > 1 ? Completed.TrySetResult() : hasItemComeBack ? false : throw new RedisException("The server is down."));
        }
    }

    private sealed class FlakyDelivery(Func<bool> complete) : Delivery<string>("Hello")
    {
        protected override ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken) => new(complete());

        protected override ValueTask ReturnCoreAsync() => default;
    }
}
