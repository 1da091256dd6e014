using System.Diagnostics.Tracing;

namespace Coordination.Async.Testing;

/// <summary>Sees work leave a simulation at the moment that it is handed to the pool or a timer, whether or not it has run yet.</summary>
/// <remarks>
/// The runtime raises an event, on the caller's thread, for each item queued to the thread pool and each timer that is set.
/// Listening slows the whole process's pool, so it lasts only while a simulation runs. Where event sources are turned off,
/// and for new threads, the work is seen when its execution context arrives on another thread, if that is before the run ends.
/// </remarks>
internal sealed class EscapeWatch : EventListener
{
    private const string RuntimeSource = "System.Diagnostics.Eventing.FrameworkEventSource";
    private const EventKeywords ThreadTransfer = (EventKeywords)0x10;
    private const int PoolEnqueue = 30;
    private const int TransferSend = 150;

    private static readonly TimeSpan LongestStart = TimeSpan.FromSeconds(5);
    private static readonly object Sync = new();
    private static readonly AsyncLocal<Mark?> Flow = new(change => change.CurrentValue?.Loop?.IsInside());

    // Guarded by Sync.
    private static EscapeWatch? s_listener;
    private static int s_users;

    [ThreadStatic]
    private static bool t_sawEnqueue;

    private bool _hasSource;

    /// <summary>Until the result is disposed, <paramref name="loop"/> fails if this flow of execution reaches another thread.</summary>
    public static IDisposable MarkFlow(EventLoop loop) => Flow.Value = new Mark { Loop = loop };

    public static void Start()
    {
        bool hasSource;
        lock (Sync)
        {
            s_users++;
            hasSource = (s_listener ??= new EscapeWatch())._hasSource;
        }

        // The pool notices a listener only when one of its threads next takes work.
        t_sawEnqueue = false;
        SpinWait.SpinUntil(() => !hasSource || (ThreadPool.UnsafeQueueUserWorkItem(static _ => { }, null) && t_sawEnqueue), LongestStart);
    }

    public static void Stop()
    {
        lock (Sync)
        {
            if (--s_users == 0)
            {
                s_listener!.Dispose();
                s_listener = null;
            }
        }
    }

    protected override void OnEventSourceCreated(EventSource eventSource)
    {
        if (eventSource.Name == RuntimeSource)
        {
            EnableEvents(eventSource, EventLevel.Verbose, ThreadTransfer);
            _hasSource = eventSource.IsEnabled();
        }
    }

    protected override void OnEventWritten(EventWrittenEventArgs eventData)
    {
        t_sawEnqueue |= eventData.EventId == PoolEnqueue;
        if (eventData.EventId is PoolEnqueue or TransferSend && SimulationScheduler.Current is EventLoop loop)
        {
            loop.Escaped($"{(eventData.EventId == PoolEnqueue ? "It was queued to the thread pool" : "A real timer was set")} {CallSite.Capture()}.", loop.MissedWorkAdvice);
        }
    }

    /// <summary>A static object may keep an execution context for good, and that must not keep the run alive.</summary>
    private sealed class Mark : IDisposable
    {
        public EventLoop? Loop { get; set; }

        public void Dispose() => Loop = null;
    }
}
