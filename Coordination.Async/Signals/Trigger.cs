using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>
/// An async manual-reset event, like <see cref="ManualResetEventSlim"/> or a <c>TaskCompletionSource</c> that can be reset. It is
/// thread-safe, and starts inactive (not set).
/// </summary>
/// <remarks>
/// <para>
/// <see cref="Set"/> keeps it active until <see cref="Reset"/>. <see cref="Signal"/> is a pulse, which reaches only those who
/// wait at that moment.
/// </para>
/// <para>Fairness: every waiter is woken at once. The order in which they then run is not defined.</para>
/// </remarks>
/// <example><code>
/// var ready = new Trigger();
/// var request = ready.WaitAsync(token);
/// ready.Set();
/// await request;
/// Console.WriteLine(await ready.TryWaitAsync(TimeSpan.Zero, token)); // prints True
/// ready.Reset();
/// Console.WriteLine(await ready.TryWaitAsync(TimeSpan.Zero, token)); // prints False
/// </code></example>
[DebuggerDisplay("{Description,nq}, IsSet = {IsSet}, WaiterCount = {WaiterCount}")]
public sealed class Trigger
{
    // Null: inactive, and nobody waits. WaitList.Active: active, so nobody waits. Any other list: inactive, and that list has the waiters.
    // From the first two it changes by compare-and-swap. From any other list it changes only under that list's gate.
    private WaitList? _list;

    // Null for a trigger with no options, which rents a pooled list from its first wait until it is set.
    private readonly WaitList? _ownList;

    /// <summary>Creates an inactive trigger.</summary>
    public Trigger(PrimitiveOptions? options = null) => _ownList = WaitQueue.CanBeCreatedLazily(options) ? null : new WaitList(options);

    /// <summary>Whether the trigger is active.</summary>
    public bool IsSet => Volatile.Read(ref _list) == WaitList.Active;

    /// <summary>The number of calls that are waiting now.</summary>
    public int WaiterCount => Volatile.Read(ref _list) is { } list && list.Waiters.WaiterCount is var count && Volatile.Read(ref _list) == list ? count : 0;

    private string Description => (_ownList ?? WaitList.Active).Waiters.Description;

    /// <summary>Wakes every waiter, and stays active until it is reset.</summary>
    public void Set() => Activate(stay: true);

    /// <summary>Wakes every waiter and ends inactive, in one step.</summary>
    public void Signal() => Activate(stay: false);

    /// <summary>Makes the trigger inactive. Waiters go on waiting.</summary>
    public void Reset() => Interlocked.CompareExchange(ref _list, null, WaitList.Active);

    /// <summary>A task that completes at the next activation, or is complete if the trigger is active now.</summary>
    /// <remarks>All callers share one task for each activation. A reset does not undo it.</remarks>
    public Task Ready()
    {
        while (FindList() is var list && list != WaitList.Active)
        {
            using (list.Waiters.Gate.Enter())
            {
                if (_list == list)
                {
                    return list.Ready.GetTask(list.Waiters);
                }
            }
        }

        return Task.CompletedTask;
    }

    /// <summary>Waits until the trigger is active or signalled.</summary>
    /// <remarks>The wait begins at the call, so a signal between the call and the <c>await</c> is not missed.</remarks>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        IsSet && !cancellationToken.IsCancellationRequested ? default : Begin(cancellationToken);

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    internal StartedWait Begin(in WaitLimit limit)
    {
        while (!limit.IsCancelled)
        {
            var list = FindList();
            if (list == WaitList.Active)
            {
                return StartedWait.Succeeded;
            }

            var started = limit.Start(list.Waiters.Clock);
            using (list.Waiters.Gate.Enter())
            {
                if (_list == list)
                {
                    return list.Waiters.Park(started);
                }
            }
        }

        return StartedWait.Cancelled(limit);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask Begin(CancellationToken token) => Begin(new WaitLimit(token)).AsValueTask();

    /// <summary>The current list, which is attached now if there is none. Under its gate, check that it is still this trigger's.</summary>
    private WaitList FindList()
    {
        if (Volatile.Read(ref _list) is { } present)
        {
            return present;
        }

        // A rented list that loses this race is left to the collector.
        var list = _ownList ?? Pool<WaitList>.Rent();
        return Interlocked.CompareExchange(ref _list, list, null) ?? list;
    }

    private void Activate(bool stay)
    {
        while (true)
        {
            var list = Volatile.Read(ref _list);
            if (list is null || list == WaitList.Active ? Interlocked.CompareExchange(ref _list, stay ? WaitList.Active : null, list) == list : TryWake(list, stay))
            {
                return;
            }
        }
    }

    /// <summary>False if the list is no longer this trigger's.</summary>
    private bool TryWake(WaitList list, bool stay)
    {
        var waiters = list.Waiters;
        using (waiters.Gate.Enter())
        {
            if (_list != list)
            {
                return false;
            }

            if (stay)
            {
                Volatile.Write(ref _list, WaitList.Active);
            }

            waiters.WakeAll();
            list.Ready.Complete(waiters.Gate);
        }

        if (stay && list != _ownList)
        {
            Pool<WaitList>.Return(list);
        }

        return true;
    }

    /// <summary>Those who wait for one trigger. Waits that have ended may still enter its gate when it serves another, which does no harm.</summary>
    private sealed class WaitList(PrimitiveOptions? options) : Node
    {
        /// <summary>Stands for an active trigger. Nobody ever joins it.</summary>
        public static readonly WaitList Active = new();

        public ReadyTask Ready;

        public WaitList()
            : this(WaitQueue.DefaultOptions)
        {
        }

        public WaitQueue Waiters { get; } = new(nameof(Trigger), options);
    }
}
