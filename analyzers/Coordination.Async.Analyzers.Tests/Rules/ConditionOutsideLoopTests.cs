namespace Coordination.Async.Analyzers.Tests;

public sealed class ConditionOutsideLoopTests
{
    [TestCase("using var held = await mutex.LockAsync(); if (!ready) await changed.WaitAsync(held); Use(1);")]
    [TestCase("using var held = await mutex.LockAsync(); await changed.WaitAsync(held, timeout).ConfigureAwait(false);")]
    [TestCase("using var held = await mutex.LockAsync(); if (!ready) { if (!await changed.TryWaitAsync(held, timeout)) return; } Use(1);")]
    [TestCase("using var guard = await changes.LockAsync(); if (!ready) { await guard.WaitAsync(); }")]
    [TestCase("await changes.HoldLockAsync(async guard => { if (!ready) await guard.WaitAsync(); });")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD008");

    [TestCase("using var held = await mutex.LockAsync(); while (!ready) await changed.WaitAsync(held);")]
    [TestCase("using var held = await mutex.LockAsync(); do { await changed.WaitAsync(held); } while (!ready);")]
    [TestCase("using var held = await mutex.LockAsync(); while (!ready && await changed.TryWaitAsync(held, timeout)) { }")]
    [TestCase("using var held = await mutex.LockAsync(); await changed.WaitUntilAsync(held, () => ready);")]
    [TestCase("using var held = await mutex.LockAsync(); again: if (!ready) { await changed.WaitAsync(held); goto again; }")]
    [TestCase("using var held = await mutex.LockAsync(); if (!ready) await changed.TryWaitAsync(held, timeout); if (ready) Use(1);")]
    [TestCase("async Task<bool> PollAsync() { using var guard = await changes.LockAsync(); if (!ready) await guard.WaitAsync(); return ready; }")]
    [TestCase("async Task SleepAsync(LockHandle held) => await changed.WaitAsync(held);")]
    [TestCase("async Task UntilAsync(LockHandle held) { if (!ready) { await changed.WaitAsync(held); await UntilAsync(held); } }")]
    [TestCase("await changes.WaitAsync(_ => ready);")]
    [TestCase("if (!ready) await trigger.WaitAsync();")]
    [TestCase("using var held = await mutex.LockAsync(); if (!ready) await changed.WaitAsync(held); while (!ready) await changed.WaitAsync(held);")]
    [TestCase("using var held = await mutex.LockAsync(); if (watched.Value == 0) await changed.WaitAsync(held); switch (watched.Value) { case 0: return; }")]
    [TestCase("using var held = await mutex.LockAsync(); if (watched.Value == 0) await changed.WaitAsync(held); Use(watched.Value switch { 0 => 1, _ => 2 });")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
