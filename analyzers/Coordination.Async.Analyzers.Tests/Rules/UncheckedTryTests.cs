namespace Coordination.Async.Analyzers.Tests;

public sealed class UncheckedTryTests
{
    [TestCase("using (await mutex.TryLockAsync(timeout)) { Use(1); }")]
    [TestCase("using (await accounts.TryLockAllAsync([\"a\"], timeout).ConfigureAwait(false)) Use(1);")]
    [TestCase("using var held = await semaphore.TryLockAsync(timeout).AsTask(); Use(1);")]
    [TestCase("using (var guard = await changes.TryLockAsync(timeout)) { guard.Value.Broadcast(); }")]
    [TestCase("await using var lease = await shared.TryLockAsync(timeout); Use(1);")]
    [TestCase("using var lease = await resource.TryAcquireAsync(timeout); Use(lease.Value);")]
    [TestCase("var held = await mutex.TryLockAsync(timeout); try { Use(1); } finally { held?.Dispose(); }")]
    [TestCase("var held = await mutex.TryLockAsync(timeout); using (held) { Use(1); }")]
    [TestCase("using var held = (await mutex.TryLockAsync(timeout)).Value;")]
    [TestCase("Use((await queue.TryTakeAsync(timeout)).Value);")]
    [TestCase("var item = await queue.TryTakeAsync(timeout); Use(item.Value);")]
    [TestCase("mutex.TryLock(out var held); using (held) { Use(1); }")]
    [TestCase("semaphore.TryWait();")]
    [TestCase("await semaphore.TryWaitAsync(timeout); Use(1); semaphore.Release();")]
    [TestCase("var got = changes.TryLock(out var guard); guard.Dispose();")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD002");

    [TestCase("using var held = await mutex.TryLockAsync(timeout); if (held is null) return;")]
    [TestCase("using (var held = await mutex.TryLockAsync(timeout)) { if (held.HasValue) Use(1); }")]
    [TestCase("using var held = await mutex.TryLockAsync(timeout) ?? throw new TimeoutException();")]
    [TestCase("using var held = await mutex.TryLockAsync(timeout); Use(held);")]
    [TestCase("using var guard = await changes.TryLockAsync(timeout); guard?.Broadcast();")]
    [TestCase("using var lease = await resource.TryAcquireAsync(timeout); Use(lease?.Value);")]
    [TestCase("using var lease = await resource.TryAcquireAsync(timeout); Use(lease!.Value);")]
    [TestCase("using var lease = (await resource.TryAcquireAsync(timeout))!; Use(lease.Value);")]
    [TestCase("(await mutex.TryLockAsync(timeout))?.Dispose();")]
    [TestCase("var held = await mutex.TryLockAsync(timeout); held?.Dispose();")]
    [TestCase("using (await mutex.TryLockAsync(timeout)) { }")]
    [TestCase("var item = await queue.TryTakeAsync(timeout); if (item.HasValue) Use(item.Value);")]
    [TestCase("if ((await queue.TryTakeAsync(timeout)).TryGetValue(out var item)) Use(item);")]
    [TestCase("if (await queue.TryTakeAsync(timeout) is { HasValue: true } item) Use(item.Value);")]
    [TestCase("await trigger.TryWaitAsync(timeout);")]
    [TestCase("await signal.TryWaitAsync(timeout);")]
    [TestCase("queue.TryAdd(1); queue.TryTake(out _);")]
    [TestCase("_ = semaphore.TryWait();")]
    [TestCase("new CondQueue<LockHandle>().TryTake(out _);")]
    [TestCase("await using var lease = await shared.TryLockAsync(timeout); if (lease.Got) Use(1); static class E { extension(object lease) { public bool Got => lease != null; } }")]
    [TestCase("using var lease = await resource.TryAcquireAsync(timeout); lease.OrThrow(); static class E { extension<T>(T lease) { public void OrThrow() => ArgumentNullException.ThrowIfNull(lease); } }")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
