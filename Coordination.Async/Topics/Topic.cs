using System.Diagnostics;

namespace Coordination.Async;

/// <summary>Thread-safe publish and subscribe within a process: every subscriber gets every event, and all get them in the same order.</summary>
/// <remarks>
/// <para>
/// An event is stored once, however many subscribers there are. The topic holds at most <see cref="TopicOptions.Capacity"/> events, and with
/// no subscriber only <see cref="TopicOptions.Replay"/>. To give each item to one consumer, use <see cref="CondQueue{T}"/>. If only the
/// latest value matters, use <see cref="Watched{T}"/>.
/// </para>
/// <para>Fairness: under <see cref="LagPolicy.Wait"/>, publishers that wait for room are served in FIFO order, and no later one overtakes them.</para>
/// </remarks>
/// <typeparam name="T">The type of the events.</typeparam>
/// <example><code>
/// var orders = new Topic&lt;string&gt;();
/// using var billing = orders.Subscribe();
/// using var shipping = orders.Subscribe();
///
/// orders.Publish("order-17");
///
/// Console.WriteLine(await billing.TakeAsync(token));  // prints order-17
/// Console.WriteLine(await shipping.TakeAsync(token)); // prints order-17
/// </code></example>
[DebuggerDisplay("{_queue.Description,nq}, Position = {Position}, SubscriberCount = {SubscriberCount}, WaiterCount = {WaiterCount}")]
public sealed class Topic<T>
{
    private readonly TopicQueue<T> _queue;

    /// <summary>Creates a topic with no events and no subscribers.</summary>
    /// <exception cref="ArgumentOutOfRangeException">One of the options is out of range.</exception>
    public Topic(TopicOptions? options = null) => _queue = new TopicQueue<T>(options);

    /// <summary>The position of the last event that was published. Positions count from 1, so it is 0 before the first.</summary>
    public long Position => _queue.Log.Newest;

    /// <summary>The number of subscriptions that have not been disposed.</summary>
    public int SubscriberCount => _queue.SubscriberCount;

    /// <summary>The number of takes and publishes that are waiting now.</summary>
    public int WaiterCount => _queue.CountWaits();

    /// <summary>Gives the event to every subscriber.</summary>
    /// <exception cref="InvalidOperationException">The policy is <see cref="LagPolicy.Wait"/>, and a subscriber is as far behind as it may be.</exception>
    /// <exception cref="SourceCompletedException">The topic has been completed.</exception>
    public void Publish(T item) => _queue.TryPublish(item, throws: true);

    /// <summary>Gives the event to every subscriber, unless that would need waiting.</summary>
    /// <returns>False if the topic has been completed, or has no room under <see cref="LagPolicy.Wait"/>.</returns>
    public bool TryPublish(T item) => _queue.TryPublish(item, throws: false);

    /// <summary>Gives the event to every subscriber. Under <see cref="LagPolicy.Wait"/>, it first waits until the slowest has room.</summary>
    /// <param name="item">The event.</param>
    /// <exception cref="SourceCompletedException">The topic has been completed.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/add/* | waits/cancelled/*"/>
    public ValueTask PublishAsync(T item, CancellationToken cancellationToken = default) =>
        _queue.BeginPublish(item, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="PublishAsync(T, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask PublishAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginPublish(item, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="PublishAsync(T, CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryPublishAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginPublish(item, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Subscribes to the <see cref="TopicOptions.Replay"/> latest events and all later ones. It is in effect when this returns.</summary>
    /// <returns>The subscription, which must be disposed.</returns>
    public Subscription<T> Subscribe() => new(_queue.Subscribe(position: null));

    /// <summary>Subscribes to the events after <paramref name="position"/>, for a client that reconnects.</summary>
    /// <remarks>
    /// Only the <see cref="TopicOptions.Replay"/> latest events are sure to be kept. If some are gone, the first take throws
    /// <see cref="LaggedException"/>, unless the policy is <see cref="LagPolicy.Skip"/>.
    /// </remarks>
    /// <param name="position">The <see cref="Subscription{T}.Position"/> of the last event that the client got, or 0 for none.</param>
    /// <returns>The subscription, which must be disposed.</returns>
    /// <exception cref="ArgumentOutOfRangeException">The position is negative, or the topic has not reached it.</exception>
    public Subscription<T> SubscribeAfter(long position) => new(_queue.Subscribe(position));

    /// <summary>Accepts no more events. Subscribers get the rest and then end. Publishes that are waiting fail.</summary>
    /// <inheritdoc cref="CondQueue{T}.Complete" path="/param"/>
    public void Complete(Exception? error = null) => _queue.Complete(error);
}
