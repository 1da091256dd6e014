using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The runs and callers for some of a <see cref="SingleFlight{TKey, T}"/>'s keys.</summary>
/// <remarks>A key is in the table from its first caller until its last run has ended, or it is forgotten.</remarks>
internal sealed class FlightStripe<TKey, T>(WaitQueue whole, KeyComparer<TKey> comparer, int stripeBits) : Stripe<TKey>(whole, comparer, stripeBits)
    where TKey : notnull
{
    public StartedWait<T> Begin(in HashedKey<TKey> key, Func<TKey, CancellationToken, Task<T>> work, in WaitLimit limit)
    {
        var started = limit.Start(Clock);
        using (Gate.Enter())
        {
            if (limit.IsCancelled)
            {
                return StartedWait<T>.Cancelled(limit);
            }

            var flight = (Flight?)Table.Find(key, out var error);
            if (error is not null)
            {
                return StartedWait<T>.Failed(error);
            }

            if (flight is null)
            {
                flight = new Flight();
                Table.AddToFound(key.Value, flight);
            }

            var waiter = Rent<FlightWaiter>();
            if (flight.Run is not { IsAbandoned: false })
            {
                // This caller may be the one whose work runs next.
                waiter.Call = new Call(key.Value, work, ExecutionContext.Capture());
            }

            waiter.Flight = flight;
            flight.Waiters.Add(waiter);
            WaiterCount++;
            waiter.Begin(this, started);
            Advance(flight);
            return waiter.AsWait();
        }
    }

    public bool Forget(in HashedKey<TKey> key)
    {
        using (Gate.Enter())
        {
            var flight = (Flight?)Table.Find(key, out var error);
            if (error is not null)
            {
                Gate.ThrowOnExit(error);
            }
            else if (flight is not null)
            {
                Unlist(flight);
            }

            return flight is not null;
        }
    }

    public override void Remove(Waiter waiter)
    {
        var flight = ((FlightWaiter)waiter).Flight!;
        TakeOff(flight, (FlightWaiter)waiter);
        if (flight.Waiters.First is null)
        {
            flight.Run?.Abandon();
        }
    }

    /// <summary>Unless the flight has a run, starts one for its oldest caller, or ends the flight if it has none.</summary>
    private void Advance(Flight flight)
    {
        Gate.AssertHeld();
        if (flight.Run is not null)
        {
            return;
        }

        if (flight.Waiters.First?.Call is { } call)
        {
            Start(flight, call);
        }
        else
        {
            Unlist(flight);
        }
    }

    private void Start(Flight flight, Call call)
    {
        var run = flight.Run = new SharedRun<T>(this);
        run.Start(call.Invoke, call.Flow, failure => Settle(flight, run, failure));
    }

    private void Settle(Flight flight, SharedRun<T> run, Exception? failure)
    {
        var shared = failure is null ? null : ExceptionDispatchInfo.Capture(failure);
        using (Gate.Enter())
        {
            flight.Run = null;
            if (run.IsAbandoned)
            {
                Advance(flight);
            }
            else
            {
                // First, so that a caller who has the result finds the key gone.
                Unlist(flight);
                Serve(flight, shared is null ? run.Result : default!, shared);
            }
        }

        run.ReportIfUnheard(failure);
    }

    private void Serve(Flight flight, T result, ExceptionDispatchInfo? failure)
    {
        while (flight.Waiters.First is { } waiter)
        {
            TakeOff(flight, waiter);
            if (failure is null)
            {
                waiter.Succeed(result);
            }
            else
            {
                waiter.Fail(failure);
            }
        }
    }

    private void TakeOff(Flight flight, FlightWaiter waiter)
    {
        Gate.AssertHeld();
        flight.Waiters.Remove(waiter);
        WaiterCount--;
    }

    private void Unlist(Flight flight)
    {
        Gate.AssertHeld();
        if (!flight.IsUnlisted)
        {
            flight.IsUnlisted = true;
            Table.Remove(flight);
        }
    }

    /// <summary>One key's callers and its run. If the run has been abandoned, the callers came later and wait for the next.</summary>
    private sealed class Flight : Node, IKeyed<TKey>
    {
        public Ring<FlightWaiter> Waiters;

        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        public SharedRun<T>? Run { get; set; }

        public bool IsUnlisted { get; set; }
    }

    /// <summary>What one caller asked to run, and that caller's context.</summary>
    private sealed class Call(TKey key, Func<TKey, CancellationToken, Task<T>> work, ExecutionContext? flow)
    {
        public ExecutionContext? Flow => flow;

        public Task<T> Invoke(CancellationToken token) => work(key, token);
    }

    private sealed class FlightWaiter : Waiter<T>
    {
        public Flight? Flight { get; set; }

        /// <summary>Null for a caller that joined a run in progress.</summary>
        public Call? Call { get; set; }

        protected override void ClearUserState() => (Flight, Call) = (null, null);

        // A flight that has been forgotten has lost its key.
        protected override WantedKeys? KeysForTimeout() => Flight!.IsUnlisted ? null : new([Flight.Key]);

        protected override void Recycle() => Pool<FlightWaiter>.Return(this);
    }
}
