using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Coordination.Async;

/// <summary>
/// Waits for the first of several queues, signals, locks or tasks, like Go's <c>select</c>. Unlike with <c>Task.WhenAny</c>,
/// exactly one case wins and the others consume nothing.
/// </summary>
/// <remarks>
/// <para>
/// Build a selector once and await it in a loop, one wait at a time. Only the winner's handler runs, in the awaiting code's flow;
/// one that throws has still consumed its item. A case drops out once its source is completed and has nothing left for it. If the
/// source was completed with an error, one wait first throws that error.
/// </para>
/// <para>
/// Fairness: cases that are ready take turns, unless <see cref="Prioritized"/> was called. A case queues at its source like any
/// other wait, and loses its place when another wins, so a contended lock may never win against a busy queue.
/// </para>
/// </remarks>
/// <typeparam name="TResult">What the handlers return.</typeparam>
/// <example><code><![CDATA[
/// var orders = new CondQueue<string>();
/// var closing = new Trigger();
/// var next = new Selector<string>()
///     .OnItem(orders, order => $"packing {order}")
///     .OnSet(closing, () => "closing");
/// orders.Add("order-17");
/// Console.WriteLine(await next.WaitAsync(token)); // prints packing order-17
/// closing.Set();
/// Console.WriteLine(await next.WaitAsync(token)); // prints closing
/// ]]></code></example>
[DebuggerDisplay("{_selection.Description,nq}, Cases = {_selection._cases.Count}, Stage = {_selection._stage}")]
public sealed class Selector<TResult>
{
    private readonly Selection _selection;

    /// <summary>Creates a selector with no cases.</summary>
    public Selector(PrimitiveOptions? options = null) => _selection = new Selection(options);

    /// <summary>Adds a case that takes the oldest item of <paramref name="queue"/>.</summary>
    public Selector<TResult> OnItem<T>(CondQueue<T> queue, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(queue);
        return On(queue.Engine, queue.Engine.BeginTakeUnderGate, handle);
    }

    /// <summary>Adds a case that takes the oldest item of <paramref name="queue"/> that <paramref name="isMatch"/> accepts.</summary>
    public Selector<TResult> OnItem<T>(CondQueue<T> queue, Func<T, bool> isMatch, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(queue);
        ArgumentNullException.ThrowIfNull(isMatch);
        return On(queue.Engine, (in limit) => queue.Engine.BeginMatch(isMatch, limit), handle);
    }

    /// <summary>Adds a case that takes the oldest item under <paramref name="key"/>.</summary>
    public Selector<TResult> OnItem<TKey, T>(KeyedQueue<TKey, T> queue, TKey key, Func<T, TResult> handle)
        where TKey : notnull
    {
        ArgumentNullException.ThrowIfNull(queue);
        Equality.NotNull(key);
        return On(queue.Engine, (in limit) => queue.Engine.BeginTake(queue.Engine.Hash(key), limit), handle);
    }

    /// <summary>Adds a case that takes the next event of <paramref name="subscription"/>.</summary>
    /// <remarks>
    /// If events were missed, the selector's wait throws <see cref="LaggedException"/> as a take would, and the case stays. Once the subscription
    /// is disposed, one wait throws <see cref="ObjectDisposedException"/>, and the case drops out.
    /// </remarks>
    [OverloadResolutionPriority(-1)]
    public Selector<TResult> OnItem<T>(Subscription<T> subscription, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(subscription);
        var cursor = subscription.Cursor;
        return On(cursor.Queue, (in limit) => cursor.Queue.BeginTake(cursor, limit), handle, () => cursor.IsClosed);
    }

    /// <summary>Adds a case that reads an item from a channel. It reads only when it wins, even if others read the same channel.</summary>
    /// <remarks>
    /// The case waits with <c>WaitToReadAsync</c>, and leaves at most one such call on the channel, however many selectors there are. If another
    /// reader gets the item first, the selector starts its round again. Like any gap between rounds, that can miss a <see cref="Trigger.Signal"/>.
    /// </remarks>
    [OverloadResolutionPriority(-1)]
    public Selector<TResult> OnItem<T>(ChannelReader<T> reader, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(reader);
        ArgumentNullException.ThrowIfNull(handle);
        _selection.Add(new ChannelCase<T, TResult>(_selection, reader, ChannelWatch<T>.For(reader), handle));
        return this;
    }

    /// <summary>Adds a case that wins while <paramref name="trigger"/> is active, or when it is signalled during a wait.</summary>
    public Selector<TResult> OnSet(Trigger trigger, Func<TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(trigger);
        return On(source: null, trigger.Begin, handle);
    }

    /// <summary>Adds a case that wins when <paramref name="signal"/> is set, and resets it.</summary>
    public Selector<TResult> OnSet(AsyncAutoResetEvent signal, Func<TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(signal);
        return On(signal.Permits.Queue, signal.Permits.TakeForGoodUnderGate, handle);
    }

    /// <summary>Adds a case that wins with a value that <paramref name="condition"/> accepts: the current one, or any set during a wait.</summary>
    public Selector<TResult> OnValue<T>(Watchable<T> watched, Func<T, bool> condition, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(watched);
        ArgumentNullException.ThrowIfNull(condition);
        return On(watched.Cell, (in limit) => watched.Cell.BeginWait(condition, limit), handle);
    }

    /// <summary>Adds a case that wins when the value has changed since the case was added or last won.</summary>
    public Selector<TResult> OnChange<T>(Watchable<T> watched, Func<T, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(watched);
        ArgumentNullException.ThrowIfNull(handle);
        var seen = watched.Current.Version;
        return On(watched.Cell, (in limit) => watched.Cell.BeginWaitForChange(seen, limit), (Versioned<T> change) =>
        {
            seen = change.Version;
            return handle(change.Value);
        });
    }

    /// <summary>Adds a case that takes the lock. The handler owns the hold, which is released if the handler throws.</summary>
    public Selector<TResult> OnLock(AsyncLocker locker, Func<LockHandle, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(locker);
        return OnHold(locker.Queue, locker.Weight, handle);
    }

    /// <summary>Adds a case that borrows one permit. The handler owns it, and it goes back if the handler throws.</summary>
    public Selector<TResult> OnPermit(AsyncSemaphore semaphore, Func<LockHandle, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(semaphore);
        return OnHold(semaphore.Permits.Queue, weight: 1, handle);
    }

    /// <summary>Adds a case that wins once, when <paramref name="task"/> has ended. A fault or cancellation is rethrown in place of the handler.</summary>
    public Selector<TResult> OnTask(Task task, Func<TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(task);
        ArgumentNullException.ThrowIfNull(handle);
        var ended = TaskTriggers.For(task);
        return On(source: null, (in limit) => task.IsCompleted ? StartedWait.Succeeded : ended.Begin(limit), Rethrow, winsOnce: true);

        TResult Rethrow()
        {
            task.GetAwaiter().GetResult();
            return handle();
        }
    }

    /// <summary>Makes the order in which the cases were added decide between those that are ready. A busy case can then starve later ones.</summary>
    public Selector<TResult> Prioritized()
    {
        _selection.Prioritize();
        return this;
    }

    /// <summary>Waits until a case wins, and gives its handler's result.</summary>
    /// <exception cref="SourceCompletedException">No case is left.</exception>
    /// <exception cref="InvalidOperationException">The last wait has not been awaited yet.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/select/* | waits/cancelled/*"/>
    public ValueTask<TResult> WaitAsync(CancellationToken cancellationToken = default) =>
        Begin(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<TResult> WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<TResult>> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    private StartedWait<TResult> Begin(in WaitLimit limit)
    {
        var waiter = Pool<RoundWaiter<TResult>>.Rent();
        _selection.Begin(waiter, limit);
        return new StartedWait<TResult>(waiter, waiter.Version);
    }

    private Selector<TResult> On<T>(WaitQueue source, BeginWait<T> begin, Func<T, TResult> handle, Func<bool>? isSourceGone = null)
    {
        ArgumentNullException.ThrowIfNull(handle);
        _selection.Add(new ValueCase<T, TResult>(_selection, source, begin, handle, isSourceGone));
        return this;
    }

    private Selector<TResult> On(WaitQueue? source, BeginWait begin, Func<TResult> handle, bool winsOnce = false)
    {
        ArgumentNullException.ThrowIfNull(handle);
        _selection.Add(new SignalCase<TResult>(_selection, source, begin, handle, winsOnce));
        return this;
    }

    private Selector<TResult> OnHold(LockQueue lockQueue, int weight, Func<LockHandle, TResult> handle)
    {
        ArgumentNullException.ThrowIfNull(handle);
        return On(lockQueue, (in limit) => lockQueue.Acquire(weight, limit), (LockHandle held) =>
        {
            try
            {
                return handle(held);
            }
            catch
            {
                held.Dispose();
                throw;
            }
        });
    }
}
