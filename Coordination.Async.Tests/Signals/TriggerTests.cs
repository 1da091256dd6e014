namespace Coordination.Async.Tests;

public sealed class TriggerTests
{
    private readonly Trigger _trigger = new();

    [Test]
    public void Set_wakes_everyone_and_stays_active_until_reset()
    {
        var waits = new[] { _trigger.WaitAsync(), _trigger.WaitAsync() };

        _trigger.Set();

        Array.ForEach(waits, wait => wait.Now());
        _trigger.IsSet.Should().BeTrue();
        _trigger.WaitAsync().Now();
        _trigger.WaitAsync(Cancelled).IsCanceled.Should().BeTrue();
        _trigger.Reset();
        _trigger.WaitAsync().IsCompleted.Should().BeFalse();
    }

    [Test]
    public void Reset_of_an_inactive_trigger_keeps_its_waiters()
    {
        var (wait, ready) = (_trigger.WaitAsync(), _trigger.Ready());

        _trigger.Reset();

        (wait.IsCompleted || ready.IsCompleted).Should().BeFalse();
        _trigger.Signal();
        (wait.IsCompleted && ready.IsCompleted).Should().BeTrue();
    }

    [Test]
    public void Signal_of_an_active_trigger_resets_it()
    {
        _trigger.Set();

        _trigger.Signal();

        _trigger.IsSet.Should().BeFalse();
    }

    [Test]
    public void Ready_is_one_task_for_each_activation_and_reset_does_not_undo_it()
    {
        var ready = _trigger.Ready();
        _trigger.Ready().Should().BeSameAs(ready);

        _trigger.Set();
        _trigger.Ready().IsCompleted.Should().BeTrue();
        _trigger.Reset();

        ready.IsCompleted.Should().BeTrue();
        _trigger.Ready().IsCompleted.Should().BeFalse();
    }

    [Test]
    public async Task Ready_does_not_resume_on_the_setters_stack()
    {
        using var isSetting = new ThreadLocal<bool>();
        var ranInline = _trigger.Ready().ContinueWith(_ => isSetting.Value, TaskContinuationOptions.ExecuteSynchronously);

        isSetting.Value = true;
        _trigger.Set();
        isSetting.Value = false;

        (await ranInline.Soon()).Should().BeFalse();
    }

    [Test, Category("Race")]
    public async Task One_edge_is_not_delivered_twice()
    {
        var tasks = Enumerable.Range(0, 1_000).Select(async _ =>
        {
            await _trigger.WaitAsync().ConfigureAwait(false);
            await _trigger.WaitAsync().ConfigureAwait(false);
        }).ToArray();

        _trigger.Signal();

        Until(() => _trigger.WaiterCount == tasks.Length);
        tasks.Should().NotContain(task => task.IsCompleted);
        _trigger.Signal();
        await Task.WhenAll(tasks).Soon();
    }
}
