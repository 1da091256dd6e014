using System.Diagnostics;

namespace Coordination.Async.Tests;

/// <summary>Failures that have no caller to go to.</summary>
public sealed class FailureReportTests
{
    [Test]
    public void A_failure_goes_to_Trace_when_nobody_subscribes_or_a_subscriber_throws([Values] bool subscriberThrows)
    {
        using var text = new StringWriter();
        using var listener = new TextWriterTraceListener(text);
        Action<Exception> subscriber = subscriberThrows ? _ => throw new InvalidOperationException() : null;
        var queue = new CondQueue<int>(new() { OnDropped = _ => throw new PlantedException() });
        queue.Add(1);
        Trace.Listeners.Add(listener);
        CoordinationDiagnostics.CallbackFailed += subscriber;

        queue.Clear();

        CoordinationDiagnostics.CallbackFailed -= subscriber;
        Trace.Listeners.Remove(listener);
        text.ToString().Should().Contain(nameof(PlantedException));
    }

    [Test]
    public void Nulls_throw_from_the_call()
    {
        Throws<ArgumentNullException>(() => CoordinationDiagnostics.ReportFailure(null)).ParamName.Should().Be("error");
        Throws<ArgumentNullException>(() => CoordinationDiagnostics.ReportIfFails(null)).ParamName.Should().Be("work");
    }

    [Test]
    public void A_reported_failure_has_reached_every_subscriber_on_return()
    {
        using Failures first = new(), second = new();
        var error = new PlantedException();

        CoordinationDiagnostics.ReportFailure(error);

        first.Seen.Should().Equal(error);
        second.Seen.Should().Equal(error);
    }

    [Test]
    public void A_subscriber_that_throws_reaches_neither_the_reporter_nor_the_next_subscriber([Values] bool viaTask)
    {
        Action<Exception> subscriber = _ => throw new InvalidOperationException();
        var error = new PlantedException();
        CoordinationDiagnostics.CallbackFailed += subscriber;
        using var next = new Failures();
        try
        {
            (viaTask ? () => CoordinationDiagnostics.ReportIfFails(Task.FromException(error)) : (Action)(() => CoordinationDiagnostics.ReportFailure(error)))();
            Until(() => !next.Seen.IsEmpty);
        }
        finally
        {
            CoordinationDiagnostics.CallbackFailed -= subscriber;
        }

        next.Seen.Should().Equal(error);
    }

    [Test]
    public void A_task_that_fails_is_reported_with_its_own_exception([Values] bool hasEnded)
    {
        var error = new PlantedException();

        Reported(work => work.SetException(error), hasEnded).Should().Equal(error);
    }

    [Test]
    public void A_task_that_is_cancelled_is_reported([Values] bool hasEnded) =>
        Reported(work => work.SetCanceled(Cancelled), hasEnded).Should().ContainSingle().Which.Should().BeOfType<TaskCanceledException>()
            .Which.CancellationToken.Should().Be(Cancelled);

    [Test]
    public void An_exception_that_has_a_cause_is_reported_whole()
    {
        var error = new IOException("outer", new PlantedException());

        Reported(work => work.SetException(error), hasEnded: true).Should().Equal(error);
    }

    [Test]
    public void An_async_method_that_is_cancelled_is_reported_with_its_own_exception()
    {
        using var failures = new Failures();
        var error = new OperationCanceledException("The flush was cut short.");

        CoordinationDiagnostics.ReportIfFails(FlushAsync());

        Until(() => !failures.Seen.IsEmpty);
        failures.Seen.Should().Equal(error);

        async Task FlushAsync() => await Task.FromException(error);
    }

    [Test]
    public void No_subscriber_runs_under_the_callers_lock_even_if_a_tokens_callback_has_already_failed()
    {
        var (line, ranUnderLock) = (new object(), new TaskCompletionSource<bool>());
        Action<Exception> subscriber = _ => ranUnderLock.TrySetResult(Monitor.IsEntered(line));
        using var lost = new CancellationTokenSource();
        lost.Token.Register(() => throw new PlantedException());
        CoordinationDiagnostics.CallbackFailed += subscriber;
        try
        {
            lock (line)
            {
                var callbacks = lost.CancelAsync();
                Until(() => callbacks.IsCompleted);
                CoordinationDiagnostics.ReportIfFails(callbacks);
            }

            Until(() => ranUnderLock.Task.IsCompleted);
        }
        finally
        {
            CoordinationDiagnostics.CallbackFailed -= subscriber;
        }

        ranUnderLock.Task.Result.Should().BeFalse();
    }

    [Test]
    public void A_task_that_succeeds_is_not_reported([Values] bool hasEnded) => Reported(work => work.SetResult(), hasEnded).Should().BeEmpty();

    /// <summary>What has been reported once a task has been both handed over and ended, in either order.</summary>
    private static Exception[] Reported(Action<TaskCompletionSource> end, bool hasEnded)
    {
        using var failures = new Failures();
        var work = new TaskCompletionSource();
        if (hasEnded)
        {
            end(work);
        }

        CoordinationDiagnostics.ReportIfFails(work.Task);
        if (!hasEnded)
        {
            failures.Seen.Should().BeEmpty();
            end(work);
        }

        Until(() => !hasEnded || work.Task.IsCompletedSuccessfully || !failures.Seen.IsEmpty);
        return [.. failures.Seen];
    }
}
