using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>One subscriber's place in a <see cref="Topic{T}"/>. Dispose it to unsubscribe.</summary>
/// <remarks>
/// <para>It is for one consumer, so it has one take at a time. It may be disposed on any thread.</para>
/// <para>Fairness: events come in the order in which they were published. Subscribers do not compete, as each gets every event.</para>
/// </remarks>
/// <typeparam name="T">The type of the events.</typeparam>
/// <example><code>
/// var orders = new Topic&lt;string&gt;();
/// var subscription = orders.Subscribe();
/// orders.Publish("order-17");
/// orders.Complete();
///
/// await foreach (var order in subscription.ReadAllAsync(token))
/// {
///     Console.WriteLine($"{subscription.Position}: {order}");     // prints 1: order-17
/// }
/// </code></example>
[DebuggerDisplay("{Cursor.Queue.Description,nq}, Position = {Position}, Missed = {Missed}")]
public sealed class Subscription<T> : IDisposable
{
    internal Subscription(TopicCursor<T> cursor) => Cursor = cursor;

    /// <summary>The position of the last event that was taken. Before the first, it is the position after which the subscription began.</summary>
    public long Position => Cursor.LastTaken;

    /// <summary>The number of events that takes have found to be missed, in all.</summary>
    public long Missed => Cursor.Missed;

    internal TopicCursor<T> Cursor { get; }

    /// <summary>Waits for the next event.</summary>
    /// <exception cref="LaggedException">Events were missed. The next take goes on after them.</exception>
    /// <exception cref="SourceCompletedException">The topic has been completed, and every event has been taken.</exception>
    /// <exception cref="ObjectDisposedException">The subscription has been disposed.</exception>
    /// <exception cref="InvalidOperationException">Another take of this subscription is waiting.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<T> TakeAsync(CancellationToken cancellationToken = default) =>
        Cursor.BeginTake(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> TakeAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cursor.BeginTake(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryTakeAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cursor.BeginTake(WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Takes the next event, if it has been published.</summary>
    /// <exception cref="LaggedException">Events were missed. The next take goes on after them.</exception>
    /// <exception cref="ObjectDisposedException">The subscription has been disposed.</exception>
    public bool TryTake([MaybeNullWhen(false)] out T item) => Cursor.TryTake(out item);

    /// <summary>Takes one event at each step, until the topic is completed. Leaving the loop in any way disposes the subscription.</summary>
    /// <remarks>
    /// After the last event it ends, or throws the error that the topic was completed with. A <see cref="LaggedException"/> ends the loop too:
    /// to go on after a gap, use <see cref="LagPolicy.Skip"/>, or call <see cref="TakeAsync(CancellationToken)"/> in a loop.
    /// </remarks>
    /// <param name="cancellationToken">Ends the loop with <see cref="OperationCanceledException"/>.</param>
    public IAsyncEnumerable<T> ReadAllAsync(CancellationToken cancellationToken = default) =>
        new SubscribedStream<T>(() => Cursor.Queue.NewReader(Cursor), cancellationToken);

    /// <summary>Unsubscribes. A take that is waiting fails with <see cref="ObjectDisposedException"/>, and publishers stop waiting for this subscriber.</summary>
    public void Dispose()
    {
        using (Cursor.Queue.Gate.Enter())
        {
            Cursor.Queue.Unsubscribe(Cursor);
        }
    }
}
