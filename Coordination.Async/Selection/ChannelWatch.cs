using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Threading.Channels;

namespace Coordination.Async;

/// <summary>Wakes the selectors that wait for a channel to become readable.</summary>
/// <remarks>
/// A <c>WaitToReadAsync</c> that is cancelled may stay in the channel's list until the next write. So all selectors share one watch for
/// each channel. It makes at most one such call at a time, never cancels it, and refers to no selector that is not waiting.
/// </remarks>
internal sealed class ChannelWatch<T> : WaitQueue, IThreadPoolWorkItem
{
    private static readonly ConditionalWeakTable<ChannelReader<T>, ChannelWatch<T>> Watches = new();

    private readonly ChannelReader<T> _reader;
    private readonly Action _onAnswered;

    // Guarded by the gate. While _isAsking is true, _answer belongs to the thread that set it, and then to the continuation.
    private bool _isAsking;
    private ValueTask<bool> _answer;
    private bool _isCompleted;
    private ExceptionDispatchInfo? _error;

    private ChannelWatch(ChannelReader<T> reader)
        : base(nameof(ChannelReader<>), options: null) => (_reader, _onAnswered) = (reader, () => Dispatcher.Post(this));

    public static ChannelWatch<T> For(ChannelReader<T> reader) => Watches.GetValue(reader, static reader => new ChannelWatch<T>(reader));

    /// <summary>Parks a wait that succeeds when the channel may have an item, and fails when it has been completed and emptied.</summary>
    public StartedWait Begin(in WaitLimit limit)
    {
        StartedWait wait;
        bool mustAsk;
        using (Gate.Enter())
        {
            if (_isCompleted)
            {
                return StartedWait.Failed(Completed());
            }

            (wait, mustAsk, _isAsking) = (Park(limit), !_isAsking, true);
        }

        if (mustAsk)
        {
            Ask();
        }

        return wait;
    }

    /// <summary>Passes the channel's answer on to the waiters.</summary>
    public void Execute()
    {
        var (answer, isOpen, error) = (_answer, false, default(ExceptionDispatchInfo));
        _answer = default;
        try
        {
            isOpen = answer.Result;
        }
        catch (Exception failure)
        {
            // A single-reader channel cancels this call when its user makes another, and is then still open.
            isOpen = failure is OperationCanceledException && !_reader.Completion.IsCompleted;
            error = isOpen ? null : ExceptionDispatchInfo.Capture(failure);
        }

        using (Gate.Enter())
        {
            (_isAsking, _isCompleted, _error) = (false, !isOpen, error);
            if (isOpen)
            {
                WakeAll();
            }
            else
            {
                FailAll(Completed);
            }
        }
    }

    private void Ask()
    {
        try
        {
#pragma warning disable CA2012 // Execute consumes it, once.
            _answer = _reader.WaitToReadAsync();
#pragma warning restore CA2012
        }
        catch (Exception error)
        {
            _answer = new ValueTask<bool>(Task.FromException<bool>(error));
        }

        if (_answer.IsCompleted)
        {
            Execute();
        }
        else
        {
            _answer.ConfigureAwait(SimulationScheduler.IsSimulating).GetAwaiter().UnsafeOnCompleted(_onAnswered);
        }
    }

    private SourceCompletedException Completed() => new("The channel has been completed.", _error, Gate);
}
