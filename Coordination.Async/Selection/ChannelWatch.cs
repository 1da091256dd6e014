using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Threading.Channels;

namespace Coordination.Async;

/// <summary>Wakes the selectors that wait for a channel to become readable.</summary>
/// <remarks>
/// A <c>WaitToReadAsync</c> that is cancelled may stay in the channel's list until the next write. So all selectors share one watch for
/// each channel. It makes at most one such call at a time, never cancels it, and refers to no selector that is not waiting.
/// It remembers no answer: a completed channel says so again, and one call that failed must not end the channel for later selectors.
/// </remarks>
internal sealed class ChannelWatch<T> : WaitQueue, IThreadPoolWorkItem
{
    private static readonly ConditionalWeakTable<ChannelReader<T>, ChannelWatch<T>> Watches = new();

    private readonly ChannelReader<T> _reader;
    private readonly Action _onAnswered;

    // Guarded by the gate. While _isAsking is true, _answer belongs to the thread that set it, and then to the continuation.
    private bool _isAsking;
    private ValueTask<bool> _answer;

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
            (wait, mustAsk, _isAsking) = (Park(limit), !_isAsking, true);
        }

        if (mustAsk)
        {
            Ask();
        }

        return wait;
    }

    public void Execute() => PassOnAnswer(hasWaited: true);

    private void PassOnAnswer(bool hasWaited)
    {
        var (answer, isOpen, error) = (_answer, false, default(ExceptionDispatchInfo));
        _answer = default;
        try
        {
            isOpen = answer.Result;
        }
        catch (OperationCanceledException) when (hasWaited && !_reader.Completion.IsCompleted)
        {
            // A single-reader channel cancels a waiting call when its user makes another, and is then still open.
            isOpen = true;
        }
        catch (ChannelClosedException) when (_reader.Completion.Status == TaskStatus.RanToCompletion)
        {
            // A single-reader channel reports a clean end like this if its user's ReadAsync was waiting too.
        }
        catch (Exception failure)
        {
            error = ExceptionDispatchInfo.Capture(failure);
        }

        using (Gate.Enter())
        {
            _isAsking = false;
            if (isOpen)
            {
                WakeAll();
            }
            else
            {
                FailAllAsCompleted(error);
            }
        }
    }

    private void Ask()
    {
        try
        {
#pragma warning disable CA2012 // PassOnAnswer consumes it, once.
            _answer = Uninterrupted.Get(_reader, static reader => reader.WaitToReadAsync());
#pragma warning restore CA2012
        }
        catch (Exception error)
        {
            _answer = new ValueTask<bool>(Task.FromException<bool>(error));
        }

        if (_answer.IsCompleted)
        {
            PassOnAnswer(hasWaited: false);
        }
        else
        {
            _answer.ConfigureAwait(SimulationScheduler.IsSimulating).GetAwaiter().UnsafeOnCompleted(_onAnswered);
        }
    }

    private void FailAllAsCompleted(ExceptionDispatchInfo? error) => FailAll(() => new SourceCompletedException("The channel has been completed.", error, Gate));
}
