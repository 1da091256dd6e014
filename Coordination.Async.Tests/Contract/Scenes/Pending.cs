namespace Coordination.Async.Tests;

public enum Form
{
    Plain,
    Timed,
    Try,
}

/// <summary>One form of one wait, with its ValueTask in reach whatever the result type. It can be started again.</summary>
public abstract class Pending
{
    public abstract bool IsCompleted { get; }

    public abstract bool IsCanceled { get; }

    /// <summary>Runs when the wait's result has been asked for, whatever it was.</summary>
    public Action Afterwards { get; set; }

    public abstract Pending Start(TimeSpan timeout, CancellationToken token);

    /// <summary>Consumes the ValueTask. False if a Try ran out of time.</summary>
    public abstract bool GetResult();

    public abstract void OnCompleted(Action continuation, bool onContext = false, bool flow = false);

    /// <summary>Awaits the wait, and gives what <paramref name="observe"/> sees on the thread that is resumed.</summary>
    public Task<T> Await<T>(Func<Pending, T> observe, bool onContext = false, bool flow = false)
    {
        var result = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        OnCompleted(
            () =>
            {
                try
                {
                    result.SetResult(observe(this));
                }
                catch (Exception error)
                {
                    result.SetException(error);
                }
            },
            onContext,
            flow);
        return result.Task;
    }

    public Task<bool> Await() => Await(wait => wait.Finish());

    public bool Finish()
    {
        try
        {
            return GetResult();
        }
        finally
        {
            Afterwards?.Invoke();
        }
    }

    /// <summary>Polls for the result, and so never registers a continuation.</summary>
    public bool Poll() => Spin().Finish();

    /// <summary>Polls until the wait has ended, and leaves its result unread.</summary>
    public Pending Spin()
    {
        var giveUp = Environment.TickCount64 + (long)Deadline.TotalMilliseconds;
        while (!IsCompleted && Environment.TickCount64 < giveUp)
        {
            Thread.Yield();
        }

        return this;
    }
}

public sealed class VoidPending(Func<TimeSpan, CancellationToken, ValueTask> start) : Pending
{
    private ValueTask _wait;

    public override bool IsCompleted => _wait.IsCompleted;

    public override bool IsCanceled => _wait.IsCanceled;

    public override Pending Start(TimeSpan timeout, CancellationToken token)
    {
        _wait = start(timeout, token);
        return this;
    }

    public override bool GetResult()
    {
        _wait.GetAwaiter().GetResult();
        return true;
    }

    public override void OnCompleted(Action continuation, bool onContext = false, bool flow = false)
    {
        var awaiter = _wait.ConfigureAwait(onContext).GetAwaiter();
        if (flow)
        {
            awaiter.OnCompleted(continuation);
        }
        else
        {
            awaiter.UnsafeOnCompleted(continuation);
        }
    }
}

/// <param name="start">Calls the method.</param>
/// <param name="accept">Takes charge of the result, and says whether it is a success.</param>
public sealed class ValuePending<T>(Func<TimeSpan, CancellationToken, ValueTask<T>> start, Func<T, bool> accept) : Pending
{
    private ValueTask<T> _wait;

    public override bool IsCompleted => _wait.IsCompleted;

    public override bool IsCanceled => _wait.IsCanceled;

    public override Pending Start(TimeSpan timeout, CancellationToken token)
    {
        _wait = start(timeout, token);
        return this;
    }

    public override bool GetResult() => accept(_wait.GetAwaiter().GetResult());

    public override void OnCompleted(Action continuation, bool onContext = false, bool flow = false)
    {
        var awaiter = _wait.ConfigureAwait(onContext).GetAwaiter();
        if (flow)
        {
            awaiter.OnCompleted(continuation);
        }
        else
        {
            awaiter.UnsafeOnCompleted(continuation);
        }
    }
}
