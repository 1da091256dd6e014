namespace Coordination.Async.Tests;

/// <summary>A group's own cancellation must not hide its caller's.</summary>
public sealed class TaskGroupPeerReportTests
{
    [Test]
    public async Task The_callers_token_ends_a_group_as_cancelled_even_after_Cancel()
    {
        using var caller = new CancellationTokenSource();
        var cleanup = new TaskCompletionSource();
        var run = TaskGroup.RunAsync(
            group =>
            {
                group.Start(_ => cleanup.Task);
                group.Cancel();
                return Task.CompletedTask;
            },
            caller.Token);

        caller.Cancel();
        cleanup.SetResult();

        (await Throws<OperationCanceledException>(run)).CancellationToken.Should().Be(caller.Token);
        run.IsCanceled.Should().BeTrue();
    }

    [Test]
    public async Task Code_after_an_inner_group_that_cancelled_itself_does_not_run_once_the_outer_is_cancelled()
    {
        var wentOn = false;

        await TaskGroup.RunAsync(async outer =>
        {
            await TaskGroup.RunAsync(
                inner =>
                {
                    inner.Cancel();
                    outer.Cancel();
                    return Task.Delay(Timeout.Infinite, outer.CancellationToken);
                },
                outer.CancellationToken);
            wentOn = true;
        }).Soon();

        wentOn.Should().BeFalse();
    }
}
