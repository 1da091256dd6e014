namespace Coordination.Async.Hosting;

/// <summary>
/// A message received from a <see cref="SharedQueue{T}"/>. Complete it to acknowledge it. Otherwise it is delivered again, once
/// it is disposed or retried or its consumer dies.
/// </summary>
/// <typeparam name="T">The type of the item.</typeparam>
/// <example><code><![CDATA[
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// var mail = coordinator.GetQueue<string>("mail");
/// await mail.AddAsync("outbox", "hello", cancellationToken: token);
/// await using (Delivery<string> failed = await mail.TakeAsync("outbox", token))
/// {
///     // Not completed, so the item goes back.
/// }
///
/// await using var again = await mail.TakeAsync("outbox", token);
/// Console.WriteLine($"{again.Item}, attempt {again.Attempt}"); // prints hello, attempt 2
/// await again.CompleteAsync(token);
/// ]]></code></example>
public abstract class Delivery<T> : IAsyncDisposable
{
    private const int FirstDelayedAttempt = 4;
    private const double FirstDelayMilliseconds = 100;

    // Servers refuse times that are too far off.
    private static readonly TimeSpan LongestDelay = TimeSpan.FromDays(36_500);

    private readonly AsyncLock _turn = new();

    // Null unless a queue has handed this delivery out.
    private Coordinator? _owner;

    // Guarded by _turn. It changes once, from Held to one of the others.
    private Stage _stage;

    /// <summary>For back ends that do not count attempts. <see cref="Attempt"/> is then always 1.</summary>
    protected Delivery(T item)
        : this(item, 1)
    {
    }

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    /// <param name="item">The item.</param>
    /// <param name="attempt">How often the item has been delivered, this time included.</param>
    protected Delivery(T item, int attempt)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(attempt, 1);
        (Item, Attempt) = (item, attempt);
    }

    private enum Stage
    {
        Held,
        Completed,
        Retried,
        Returned,
    }

    /// <summary>The item.</summary>
    public T Item { get; }

    /// <summary>How often the item has been delivered, on any node: 1 for the first delivery.</summary>
    public int Attempt { get; }

    /// <summary>Acknowledges the item, which removes it from the queue. Doing so again does nothing.</summary>
    /// <param name="cancellationToken">Cancels the wait for the server's answer. The item may still have been removed.</param>
    /// <exception cref="InvalidOperationException">The item has come back already, so another taker may have it.</exception>
    public async ValueTask CompleteAsync(CancellationToken cancellationToken = default)
    {
        using var turn = await _turn.LockAsync(cancellationToken).ConfigureAwait(false);
        if (_stage == Stage.Held)
        {
            _stage = await TryCompleteCoreAsync(cancellationToken).ConfigureAwait(false) ? Stage.Completed : Stage.Returned;
        }

        ThrowUnless(Stage.Completed);
    }

    /// <summary>Gives the item back, to reach its old place after a delay. Later items are served meanwhile. Doing so again does nothing.</summary>
    /// <remarks>It does not wait for the delay. An item whose lifetime ends first does not come back.</remarks>
    /// <param name="delay">How long no taker gets the item. Zero gives it back at once, whatever the attempt.</param>
    /// <param name="cancellationToken">Cancels the wait for the server's answer. The item may still have been given back.</param>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="delay"/> is negative or infinite.</exception>
    /// <exception cref="InvalidOperationException">The item has been completed, or has come back already.</exception>
    public ValueTask RetryAsync(TimeSpan delay, CancellationToken cancellationToken = default) => delay >= TimeSpan.Zero
        ? RetryOnceAsync(delay < LongestDelay ? delay : LongestDelay, cancellationToken)
        : throw new ArgumentOutOfRangeException(nameof(delay), delay, "A delay must be zero or positive. To drop the item, complete it.");

    /// <summary>Gives the item back, to its old place, unless it has been completed or retried. It never throws.</summary>
    /// <remarks>From the fourth <see cref="Attempt"/> on, the item comes back after a delay that doubles from 100 ms up to the lease time.</remarks>
    public async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        using var turn = await _turn.LockAsync().ConfigureAwait(false);
        if (_stage == Stage.Held)
        {
            _stage = Stage.Returned;
            await ReturnCoreAsync().ConfigureAwait(false);
        }
    }

    internal void BelongTo(Coordinator owner) => _owner = owner;

    /// <summary>The delay that <see cref="ReturnCoreAsync"/> should apply: zero for three attempts, and then doubling from 100 ms.</summary>
    /// <param name="leaseTime">The longest delay.</param>
    protected TimeSpan GetReturnDelay(TimeSpan leaseTime) => Attempt < FirstDelayedAttempt
        ? TimeSpan.Zero
        : TimeSpan.FromMilliseconds(Math.Min(Math.ScaleB(FirstDelayMilliseconds, Attempt - FirstDelayedAttempt), leaseTime.TotalMilliseconds));

    /// <summary>Removes the item. False if it has come back.</summary>
    protected abstract ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken);

    /// <summary>Gives the item back. It runs at most once, and must not throw.</summary>
    protected abstract ValueTask ReturnCoreAsync();

    /// <summary>Gives the item back, to be delivered after <paramref name="delay"/>. False if it has come back already.</summary>
    /// <remarks>By default this process keeps the item, and calls <see cref="ReturnCoreAsync"/> after the delay or when the coordinator is disposed.</remarks>
    protected virtual async ValueTask<bool> TryRetryCoreAsync(TimeSpan delay, CancellationToken cancellationToken)
    {
        var disposing = _owner?.Disposing ?? default;
        if (delay == TimeSpan.Zero || disposing.IsCancellationRequested)
        {
            await ReturnCoreAsync().ConfigureAwait(false);
        }
        else
        {
            DelayedCall.Start(_owner?.Clock ?? TimeProvider.System, delay, () => CoordinationDiagnostics.ReportIfFails(ReturnAsync()), disposing);
        }

        return !disposing.IsCancellationRequested;

        async Task ReturnAsync() => await ReturnCoreAsync().ConfigureAwait(false);
    }

    private async ValueTask RetryOnceAsync(TimeSpan delay, CancellationToken token)
    {
        using var turn = await _turn.LockAsync(token).ConfigureAwait(false);
        if (_stage == Stage.Held)
        {
            _stage = await TryRetryCoreAsync(delay, token).ConfigureAwait(false) ? Stage.Retried : Stage.Returned;
        }

        ThrowUnless(Stage.Retried);
    }

    private void ThrowUnless(Stage wanted)
    {
        if (_stage != wanted)
        {
            throw new InvalidOperationException(_stage switch
            {
                Stage.Completed => "This item has been completed, so it cannot be retried. Add it again.",
                Stage.Retried => "This item has gone back to its queue, as RetryAsync was called. Another taker may have it.",
                _ => "This item has gone back to its queue, as its delivery was disposed or could not be renewed. Another taker may have it.",
            });
        }
    }
}
