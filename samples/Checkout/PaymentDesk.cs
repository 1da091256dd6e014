using Coordination.Async;
using Microsoft.Extensions.Options;

namespace Checkout;

internal sealed record Payment(string Id, decimal Amount);

/// <summary>Where a payment meets the request that waits for it, and a reviewer who wants one of its size.</summary>
internal class PaymentDesk(StatusBoard board, TimeProvider clock, IOptions<CheckoutOptions> options)
{
    private readonly KeyedQueue<string, Payment> _payments = new(options: new()
    {
        Name = "payments",
        TimeProvider = clock,
        Capacity = options.Value.Capacity,
        ItemLifetime = options.Value.PaymentLifetime,
        OnDropped = _ => board.Update(status => status with { Expired = status.Expired + 1 }),
    });

    private readonly CondQueue<Payment> _reviews = new(new() { Name = "reviews", TimeProvider = clock, Capacity = options.Value.Capacity });

    /// <summary>False if nobody waits for the payment and there is no room to keep it.</summary>
    public bool TryAccept(Payment payment)
    {
        if (!TryStore(payment))
        {
            return false;
        }

        // A backlog loses its oldest review. It never delays or fails the payment.
        while (!_reviews.TryAdd(payment))
        {
            _reviews.TryTake(out _);
        }

        board.Update(status => status with { Received = status.Received + 1 });
        return true;
    }

    public Task<Payment?> ClaimAsync(string id, TimeSpan timeout, CancellationToken token) => ShowWaitAsync(
        TakeAsync(id, timeout, token),
        status => status with { Claimed = status.Claimed + 1 });

    public Task<Payment?> ReviewAsync(decimal min, TimeSpan timeout, CancellationToken token) => ShowWaitAsync(
        _reviews.TryAwaitMatchingItemAsync(min, static (payment, min) => payment.Amount >= min, timeout, token),
        status => status with { Reviewed = status.Reviewed + 1 });

    // The benchmarks replace these two, to compare the queue with a dictionary.

    protected virtual bool TryStore(Payment payment) => _payments.TryAdd(payment.Id, payment);

    protected virtual ValueTask<Maybe<Payment>> TakeAsync(string id, TimeSpan timeout, CancellationToken token) => _payments.TryTakeAsync(id, timeout, token);

    private async Task<Payment?> ShowWaitAsync(ValueTask<Maybe<Payment>> wait, Func<Status, Status> onTaken)
    {
        board.Update(status => status with { Waiting = status.Waiting + 1 });
        try
        {
            if ((await wait).TryGetValue(out var payment))
            {
                board.Update(onTaken);
            }

            return payment;
        }
        finally
        {
            board.Update(status => status with { Waiting = status.Waiting - 1 });
        }
    }
}
