using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>What a queue's channel view waits for besides items: an item to read, room to write, and the end. Guarded by the queue's gate.</summary>
internal sealed class ChannelSignals(WaitQueue queue)
{
    private readonly DeferredTask<bool> _completion = new();

    /// <summary>The calls of <c>WaitToReadAsync</c>.</summary>
    public WaitQueue Readers { get; } = new(queue, sharesGate: true);

    /// <summary>The calls of <c>WaitToWriteAsync</c>.</summary>
    public WaitQueue Writers { get; } = new(queue, sharesGate: true);

    public Task Completion => _completion.Task;

    /// <summary>Ends every wait in <paramref name="waiters"/>: with true, with false, or with <paramref name="error"/> in place of false.</summary>
    public static void Answer(WaitQueue waiters, bool answer, ExceptionDispatchInfo? error)
    {
        if (!answer && error is not null)
        {
            waiters.FailAll(error);
        }

        while (waiters.Oldest is Waiter<bool> waiter)
        {
            waiters.Unlink(waiter);
            waiter.Succeed(answer);
        }
    }

    /// <summary>The queue has been completed, and its last item has gone.</summary>
    /// <remarks>Each call ends <see cref="Completion"/> if need be, as a reader that the first call woke may ask for it before that call has.</remarks>
    public void OnDrained(ExceptionDispatchInfo? error)
    {
        queue.Gate.AssertHeld();
        Answer(Readers, answer: false, error);
        if (!Completion.IsCompleted)
        {
            queue.Gate.Defer(new Ending(_completion, error?.SourceException));
        }
    }

    private sealed class Ending(DeferredTask<bool> completion, Exception? error) : Node
    {
        public override void AfterGate()
        {
            if (error is OperationCanceledException cancelled)
            {
                completion.Cancel(cancelled.CancellationToken);
            }
            else if (error is not null)
            {
                completion.Fail([error], isObserved: true);
            }
            else
            {
                completion.Succeed(true);
            }
        }
    }
}
