using System.Runtime.ExceptionServices;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>Begins a source's wait for a value.</summary>
internal delegate StartedWait<T> BeginWait<T>(in WaitLimit limit);

/// <summary>A wait that has begun, which the public method converts to its return type. The default value is a wait that succeeded at once.</summary>
internal readonly struct StartedWait(Waiter waiter)
{
    private readonly Waiter? _waiter = waiter;

    public static StartedWait Succeeded => default;

    public static StartedWait Failed(Exception error) => new(Pool<Waiter>.Rent().EndAtOnce(Outcome.Failed, error));

    public static StartedWait Cancelled(in WaitLimit limit) => new(Pool<Waiter>.Rent().EndAtOnce(Outcome.Cancelled, new OperationCanceledException(limit.Token)));

    public bool HasSucceededAtOnce => _waiter is null;

    public ValueTask AsValueTask() => _waiter is null ? default : new(_waiter, _waiter.Version);

    /// <summary>Consumes a wait that has ended.</summary>
    public bool GetResult() => _waiter is not IValueTaskSource<bool> source || source.GetResult(_waiter.Version);

    public ValueTask<bool> OrFalse() => _waiter is null ? new(true) : new(_waiter, _waiter.Version);
}

/// <summary>A wait for a value that has begun, which the public method converts to its return type. It holds a result or a waiter.</summary>
internal readonly struct StartedWait<T>
{
    private readonly IValueTaskSource<T>? _source;
    private readonly T _result;
    private readonly short _version;

    public StartedWait(T result) => _result = result;

    public StartedWait(IValueTaskSource<T> source, short version)
    {
        _source = source;
        _result = default!;
        _version = version;
    }

    public static StartedWait<T> Failed(Exception error) => EndedAtOnce(Outcome.Failed, error);

    /// <inheritdoc cref="Waiter.Fail(ExceptionDispatchInfo)"/>
    public static StartedWait<T> Failed(ExceptionDispatchInfo error) => EndedAtOnce(Outcome.Failed, error);

    public static StartedWait<T> Cancelled(in WaitLimit limit) => EndedAtOnce(Outcome.Cancelled, new OperationCanceledException(limit.Token));

    public bool HasSucceededAtOnce => _source is null;

    public ValueTask<T> AsValueTask() => _source is null ? new(_result) : new(_source, _version);

    /// <summary>Consumes a wait that has ended.</summary>
    public T GetResult() => _source is null ? _result : _source.GetResult(_version);

    /// <summary>Blocks this thread until the wait has ended, and consumes it.</summary>
    /// <param name="timeout">The timeout that the wait was started with.</param>
    public T Block(TimeSpan timeout)
    {
        if (_source is Waiter waiter)
        {
            BlockedThread.WaitFor(waiter, timeout);
        }

        return GetResult();
    }

    public ValueTask<Maybe<T>> OrEmpty() => As(new Maybe<T>(_result));

    /// <summary>The same wait with another result type. Its waiter must implement <c>IValueTaskSource</c> for that type too.</summary>
    public ValueTask<TOther> As<TOther>(TOther ifSucceeded) =>
        _source is null ? new(ifSucceeded) : new((IValueTaskSource<TOther>)_source, _version);

    /// <summary>The result of a wait that succeeded at once.</summary>
    public T Result => _result;

    private static StartedWait<T> EndedAtOnce(Outcome outcome, object error)
    {
        var waiter = Pool<Waiter<T>>.Rent();
        waiter.EndAtOnce(outcome, error);
        return waiter.AsWait();
    }
}

internal static class StartedWaitExtensions
{
    public static ValueTask<T?> OrNull<T>(this StartedWait<T> wait)
        where T : struct => wait.As<T?>(wait.Result);
}
