namespace Coordination.Async.Hosting;

/// <summary>Calls an action once: after a delay of any length, or as soon as a token is cancelled.</summary>
/// <remarks>The action runs in the timer's callback, so it has run when a fake clock has been advanced, and it stays inside a simulation.</remarks>
internal sealed class DelayedCall
{
    // Within what every timer takes. A longer delay is reached in several steps.
    private static readonly TimeSpan LongestStep = TimeSpan.FromDays(20);

    private readonly TimeProvider _clock;
    private readonly TimeSpan _delay;
    private readonly long _start;
    private readonly ITimer _timer;
    private CancellationTokenRegistration _registration;

    // Null once it has been called.
    private Action? _action;

    private DelayedCall(TimeProvider clock, TimeSpan delay, Action action)
    {
        (_clock, _delay, _action, _start) = (clock, delay, action, Uninterrupted.Read(clock));

        // The timer outlives its caller, and must not keep that caller's AsyncLocal values.
        using var flow = ExecutionContext.IsFlowSuppressed() ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow();
        _timer = Uninterrupted.Get(this, static call => call._clock.CreateTimer(static call => ((DelayedCall)call!).Check(), call, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan));
    }

    public static void Start(TimeProvider clock, TimeSpan delay, Action action, CancellationToken cutShort)
    {
        var call = new DelayedCall(clock, delay, action);
        call._registration = Uninterrupted.Get(call, call => cutShort.UnsafeRegister(static call => ((DelayedCall)call!).Call(), call));
        call.Check();
    }

    private void Check()
    {
        var left = _delay - _clock.GetElapsedTime(_start, Uninterrupted.Read(_clock));
        if (left <= TimeSpan.Zero)
        {
            Call();
            return;
        }

        try
        {
            // The system's timers drop parts of a millisecond.
            var step = TimeSpan.FromMilliseconds(Math.Ceiling(Math.Min(left.TotalMilliseconds, LongestStep.TotalMilliseconds)));
            Uninterrupted.Run(_timer, timer => timer.Change(step, Timeout.InfiniteTimeSpan));
        }
        catch (ObjectDisposedException)
        {
            // The token has just been cancelled.
        }
    }

    private void Call()
    {
        if (Interlocked.Exchange(ref _action, null) is { } action)
        {
            Uninterrupted.Dispose(_timer);
            Uninterrupted.Run(_registration, static registration => registration.Unregister());
            action();
        }
    }
}
