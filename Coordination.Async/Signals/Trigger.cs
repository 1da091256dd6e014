using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A flag that wakes everyone who waits when it becomes active. It starts inactive.</summary>
/// <remarks>
/// With <see cref="Set"/> and <see cref="Reset"/> it is a manual-reset event; with <see cref="Signal"/> it is an edge that
/// reaches only those who wait at that moment.
/// </remarks>
[DebuggerDisplay("{Description,nq}, IsSet = {IsSet}, WaiterCount = {WaiterCount}")]
public sealed class Trigger
{
    // Null: inactive, and nobody waits. Line.Active: active, so nobody waits. Any other line: inactive, and that line has the waiters.
    // It leaves the first two by compare-and-swap, and a line only under that line's gate.
    private Line? _line;

    // Null for a trigger with no options, which borrows a line from its first wait until it is set.
    private readonly Line? _ownLine;

    /// <summary>Creates an inactive trigger.</summary>
    public Trigger(PrimitiveOptions? options = null) => _ownLine = WaitQueue.CanBeMadeLate(options) ? null : new Line(options);

    /// <summary>Whether the trigger is active.</summary>
    public bool IsSet => Volatile.Read(ref _line) == Line.Active;

    /// <summary>The number of waits that are parked now.</summary>
    public int WaiterCount => Volatile.Read(ref _line) is { } line && line.Waiters.WaiterCount is var count && Volatile.Read(ref _line) == line ? count : 0;

    private string Description => (_ownLine ?? Line.Active).Waiters.Description;

    /// <summary>Wakes every waiter, and stays active until it is reset.</summary>
    public void Set() => Activate(stay: true);

    /// <summary>Wakes every waiter and ends inactive, in one step.</summary>
    public void Signal() => Activate(stay: false);

    /// <summary>Makes the trigger inactive. Waiters go on waiting.</summary>
    public void Reset() => Interlocked.CompareExchange(ref _line, null, Line.Active);

    /// <summary>A task that completes at the next activation, or is complete if the trigger is active now.</summary>
    /// <remarks>All callers share one task for each activation. A reset does not undo it.</remarks>
    public Task Ready()
    {
        while (FindLine() is var line && line != Line.Active)
        {
            using (line.Waiters.Gate.Enter())
            {
                if (_line == line)
                {
                    return line.Ready.GetTask(line.Waiters);
                }
            }
        }

        return Task.CompletedTask;
    }

    /// <summary>Waits until the trigger is active or signalled.</summary>
    /// <remarks>The call joins the queue, so a signal between the call and the <c>await</c> is not missed.</remarks>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        IsSet && !cancellationToken.IsCancellationRequested ? default : Begin(cancellationToken);

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(Limit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(Limit.TryWithin(timeout, cancellationToken)).OrFalse();

    internal Wait Begin(in Limit limit)
    {
        while (!limit.IsCancelled)
        {
            var line = FindLine();
            if (line == Line.Active)
            {
                return Wait.Succeeded;
            }

            var started = limit.Start(line.Waiters.Clock);
            using (line.Waiters.Gate.Enter())
            {
                if (_line == line)
                {
                    return line.Waiters.Park(started);
                }
            }
        }

        return Wait.Cancelled(limit);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask Begin(CancellationToken token) => Begin(new Limit(token)).AsValueTask();

    /// <summary>The present line, which is attached now if there is none. Under its gate, check that it is still this trigger's.</summary>
    private Line FindLine()
    {
        if (Volatile.Read(ref _line) is { } present)
        {
            return present;
        }

        // A borrowed line that loses this race is left to the collector.
        var line = _ownLine ?? Pool<Line>.Rent();
        return Interlocked.CompareExchange(ref _line, line, null) ?? line;
    }

    private void Activate(bool stay)
    {
        while (true)
        {
            var line = Volatile.Read(ref _line);
            if (line is null || line == Line.Active ? Interlocked.CompareExchange(ref _line, stay ? Line.Active : null, line) == line : TryWake(line, stay))
            {
                return;
            }
        }
    }

    /// <summary>False if the line is no longer this trigger's.</summary>
    private bool TryWake(Line line, bool stay)
    {
        var waiters = line.Waiters;
        using (waiters.Gate.Enter())
        {
            if (_line != line)
            {
                return false;
            }

            if (stay)
            {
                Volatile.Write(ref _line, Line.Active);
            }

            waiters.WakeAll();
            line.Ready.Keep(waiters.Gate);
        }

        if (stay && line != _ownLine)
        {
            Pool<Line>.Return(line);
        }

        return true;
    }

    /// <summary>Those who wait for one trigger. Waits that have ended may still enter its gate when it serves another, which does no harm.</summary>
    private sealed class Line(PrimitiveOptions? options) : Node
    {
        /// <summary>Stands for an active trigger. Nobody ever joins it.</summary>
        public static readonly Line Active = new();

        public Promise Ready;

        public Line()
            : this(WaitQueue.LateOptions)
        {
        }

        public WaitQueue Waiters { get; } = new(nameof(Trigger), options);
    }
}
