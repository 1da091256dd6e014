namespace Coordination.Async.Analyzers.Tests;

public sealed class DroppedWaitTests
{
    [TestCase("mutex.LockAsync();")]
    [TestCase("_ = mutex.LockAsync();")]
    [TestCase("_ = queue.TakeAsync().AsTask();")]
    [TestCase("_ = semaphore.WaitAsync();")]
    [TestCase("_ = signal.TryWaitAsync(timeout);")]
    [TestCase("trigger.WaitAsync();")]
    [TestCase("trigger?.WaitAsync();")]
    [TestCase("queue.AddAsync(1).ConfigureAwait(false);")]
    [TestCase("mail.AddAsync(\"a\", 1);")]
    [TestCase("var held = mutex.LockAsync(); Use(1);")]
    [TestCase("void Send() => topic.PublishAsync(1);")]
    [TestCase("new List<int>().ForEach(item => queue.AddAsync(item));")]
    [TestCase("using var held = await mutex.LockAsync(); while (!ready) changed.WaitAsync(held);")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD003");

    [TestCase("_ = queue.AddAsync(1);")]
    [TestCase("_ = trigger.WaitAsync();")]
    [TestCase("changes.HoldLockMaybeAsync(guard => guard.Broadcast());")]
    [TestCase("var wait = queue.TakeAsync(); await SaveAsync(); Use(await wait);")]
    [TestCase("Use(queue.TakeAsync());")]
    [TestCase("Func<ValueTask<int>> take = () => queue.TakeAsync();")]
    [TestCase("CoordinationDiagnostics.ReportIfFails(queue.AddAsync(1).AsTask());")]
    [TestCase("Assert.Throws(() => replies.TakeAsync(null));")]
    [TestCase("Action call = () => replies.TakeAsync(null); Assert.Throws(call);")]
    [TestCase("Action[] calls = [() => replies.TakeAsync(null), () => accounts.LockAsync(null)];")]
    [TestCase("store.FlushAsync();")]
    [TestCase("System.Linq.Expressions.Expression<Action> call = () => queue.AddAsync(1, token); Use(call);")]
    [TestCase("await (ready ? trigger.WaitAsync() : queue.AddAsync(1)).ConfigureAwait(false);")]
    [TestCase("Use(await (queue?.TakeAsync() ?? new ValueTask<int>(0)));")]
    [TestCase("await (trigger.WaitAsync());")]
    [TestCase("trigger.WaitAsync().Preserve(1); static class E { extension(ValueTask wait) { public void Preserve(int slot) => Use(wait); } }")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
