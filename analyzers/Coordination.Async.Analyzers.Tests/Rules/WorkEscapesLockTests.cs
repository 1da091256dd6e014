namespace Coordination.Async.Analyzers.Tests;

public sealed class WorkEscapesLockTests
{
    [TestCase("await changes.HoldLockAsync(guard => SaveAsync().ConfigureAwait(false));")]
    [TestCase("await changes.HoldLockAsync(guard => store?.FlushAsync());")]
    [TestCase("await changes.HoldLockAsync(guard => queue.AddAsync(1).ConfigureAwait(false));")]
    [TestCase("_ = changes.HoldLockMaybeAsync(guard => store.FlushAsync().ConfigureAwait(false));")]
    [TestCase("changes.TryHoldLock(guard => SaveAsync().ConfigureAwait(false));")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD010");

    [TestCase("await changes.HoldLockAsync(guard => SaveAsync());")]
    [TestCase("await changes.HoldLockAsync(guard => store.FlushAsync());")]
    [TestCase("await changes.HoldLockAsync(guard => _ = SaveAsync());")]
    [TestCase("await changes.HoldLockAsync(async guard => await SaveAsync().ConfigureAwait(false));")]
    [TestCase("ValueTask<int> pending = default; await changes.HoldLockAsync(guard => { pending = queue.TakeAsync(); }); Use(await pending);")]
    [TestCase("ValueTask<int> pending = default; await changes.HoldLockAsync(guard => pending = queue.TakeAsync()); Use(pending);")]
    [TestCase("await changes.HoldLockAsync(guard => { _ = SaveAsync(); });")]
    [TestCase("selector.OnSet(trigger, () => 1); new List<int>().ForEach(item => SaveAsync().ConfigureAwait(false));")]
    [TestCase("class C { ValueTask<int> _next; async Task M(C owner) => await changes.HoldLockAsync(guard => owner?._next = queue.TakeAsync()); }")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
