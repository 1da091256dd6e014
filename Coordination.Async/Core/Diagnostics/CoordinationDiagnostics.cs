using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// Helps to debug hangs and deadlocks by listing who is waiting on each named lock, queue or signal, and who holds each lock. It also
/// reports background exceptions that no caller can catch.
/// </summary>
/// <example><code>
/// var ready = new Trigger(new() { Name = "cache ready" });
/// var wait = ready.WaitAsync(token);
/// Console.WriteLine(CoordinationDiagnostics.Snapshot().Last(info => info.Name == "cache ready").WaiterCount); // prints 1
/// ready.Set();
/// await wait;
///
/// void Log(Exception error) => Console.WriteLine(error.Message);
/// CoordinationDiagnostics.CallbackFailed += Log;
/// CoordinationDiagnostics.ReportFailure(new IOException("flush failed")); // prints flush failed
/// var upload = new TaskCompletionSource();
/// CoordinationDiagnostics.ReportIfFails(upload.Task);
/// upload.SetException(new IOException("upload failed")); // prints upload failed
/// CoordinationDiagnostics.CallbackFailed -= Log;
/// </code></example>
public static class CoordinationDiagnostics
{
    /// <summary>Raised with an exception from a callback, such as <c>OnDropped</c>, that no caller can receive.</summary>
    /// <remarks>With no subscriber the exception goes to <see cref="Trace"/>, as does one that a subscriber throws.</remarks>
    public static event Action<Exception>? CallbackFailed;

    /// <summary>Whether locks that are made from now on, named or not, record where each holder and waiter called them.</summary>
    /// <remarks>
    /// It is off unless the environment variable <c>COORDINATION_TRACK_HOLDERS</c> is 1. Each call for a tracked lock walks the stack, which takes
    /// tens of microseconds and allocates. Tracking only reports: it refuses no wait, and keeps no lock alive.
    /// </remarks>
    public static bool TrackHolders { get; set; } = Environment.GetEnvironmentVariable("COORDINATION_TRACK_HOLDERS")?.Trim().ToUpperInvariant() is "1" or "TRUE";

    /// <summary>Describes each tracked lock that has a wait at least this old: its key, where its holders took it, and where its waiters wait.</summary>
    /// <remarks>
    /// Holders that wait for each other, or for themselves, are called a cycle. See <see cref="TrackHolders"/>. The text is for people, and its
    /// wording may change. Inside a simulation it covers that simulation's locks.
    /// </remarks>
    /// <param name="olderThan">The age from which a wait counts as a hang. Zero lists every lock that has a waiter. A wait counts as old as any
    /// that gave up before it, if the lock has been granted to nobody since.</param>
    /// <returns>An empty string if there is nothing to tell.</returns>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="olderThan"/> is negative.</exception>
    public static string DescribeHangs(TimeSpan olderThan) => HangReport.Join(FindHangs(olderThan));

    /// <summary>The hangs of <see cref="DescribeHangs"/> one by one, each with an id by which it can be reported once. Cycles come first.</summary>
    /// <inheritdoc cref="DescribeHangs" path="/*[self::param or self::exception]"/>
    public static IReadOnlyList<HangInfo> FindHangs(TimeSpan olderThan) => olderThan < TimeSpan.Zero
        ? throw new ArgumentOutOfRangeException(nameof(olderThan), olderThan, "The age of a hang must be zero or positive.")
        : HangReport.Find(TrackedLock.Simulated?.ToList() ?? TrackedLock.All.ToList(), olderThan);

    /// <summary>Describes every primitive that has a name and has not been collected, oldest first. It keeps none alive.</summary>
    /// <remarks>It takes no primitive's lock, so it works while they are stuck.</remarks>
    public static IReadOnlyList<PrimitiveInfo> Snapshot() => [.. Instruments.Probes.ToList().Select(static probe => probe.Describe())];

    /// <summary>Raises <see cref="CallbackFailed"/> on this thread, for a failure that has no caller to go to.</summary>
    /// <remarks>It is for code that builds on this library. What a subscriber throws does not reach the caller.</remarks>
    /// <param name="error">The failure.</param>
    public static void ReportFailure(Exception error)
    {
        ArgumentNullException.ThrowIfNull(error);
        if (CallbackFailed is not { } subscribers)
        {
            WriteTrace(error);
            return;
        }

        foreach (var subscriber in subscribers.GetInvocationList())
        {
            try
            {
                ((Action<Exception>)subscriber)(error);
            }
            catch (Exception subscriberError)
            {
                WriteTrace(new AggregateException(error, subscriberError));
            }
        }
    }

    /// <summary>Raises <see cref="CallbackFailed"/> if a task that nobody awaits fails or is cancelled, on the thread that ends it.</summary>
    /// <remarks>Subscribers never run inside this call, so it is safe under a lock. For a task that has already ended, they run on the thread pool.</remarks>
    /// <param name="work">The task. Its exception counts as observed.</param>
    public static void ReportIfFails(Task work)
    {
        ArgumentNullException.ThrowIfNull(work);
        if (work.Status != TaskStatus.RanToCompletion)
        {
            ReportWhenEnded(work);
        }
    }

    /// <summary>Runs a user's callback whose failure no caller can receive.</summary>
    internal static void RunAndReport(Action callback)
    {
        try
        {
            callback();
        }
        catch (Exception error)
        {
            ReportFailure(error);
        }
    }

    private static void ReportWhenEnded(Task work)
    {
        // The task may end at any moment up to ContinueWith, which then runs the continuation inline. This variable shows that case.
        var callingThread = Environment.CurrentManagedThreadId;
        _ = work.ContinueWith(
            ended =>
            {
                if (callingThread == Environment.CurrentManagedThreadId)
                {
                    _ = Task.Run(() => ReportEnded(ended));
                }
                else
                {
                    ReportEnded(ended);
                }
            },
            CancellationToken.None,
            TaskContinuationOptions.NotOnRanToCompletion | TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default);
        callingThread = 0;
    }

    private static void ReportEnded(Task work)
    {
        if (work.Exception is { } failure)
        {
            ReportFailure(failure.GetBaseException());
        }
        else
        {
            // Only this gives the exception that cancelled the task, with its message and stack trace.
            RunAndReport(work.GetAwaiter().GetResult);
        }
    }

    private static void WriteTrace(Exception error)
    {
        try
        {
            Trace.TraceError("Coordination.Async: a callback failed. {0}", error);
        }
        catch (Exception)
        {
            // A trace listener failed. There is nowhere left to report to, and the caller still has waiters to wake.
        }
    }
}
