namespace Coordination.Async.Analyzers.Tests;

public sealed class WaitAwaitedTwiceTests
{
    [TestCase("var wait = trigger.WaitAsync(); await wait; await wait;")]
    [TestCase("var wait = queue.TakeAsync().ConfigureAwait(false); Use(await wait + await wait);")]
    [TestCase("var wait = queue.TakeAsync(); await wait.ConfigureAwait(false); if (ready) Use(wait.Result);")]
    [TestCase("var wait = queue.TakeAsync(); var task = wait.AsTask(); Use(task); await wait;")]
    [TestCase("var wait = trigger.WaitAsync(); await Task.WhenAll(wait.AsTask(), wait.AsTask());")]
    [TestCase("var wait = trigger.WaitAsync(); await Task.WhenAny(wait.AsTask(), SaveAsync()); await wait;")]
    [TestCase("var wait = queue.TakeAsync(); while (!ready) { Use(await wait); }")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD004");

    [TestCase("var wait = queue.TakeAsync().AsTask(); await wait; await wait;")]
    [TestCase("var wait = queue.TakeAsync().Preserve(); await wait; await wait;")]
    [TestCase("var wait = queue.TakeAsync(); if (ready) await wait; else Use(await wait);")]
    [TestCase("var wait = queue.TakeAsync(); if (ready) { await wait; return; } await wait;")]
    [TestCase("var wait = queue.TakeAsync(); Use(wait.IsCompleted ? wait.Result : await wait);")]
    [TestCase("var wait = queue.TakeAsync(); await wait; wait = queue.TakeAsync(); await wait;")]
    [TestCase("var wait = queue.TakeAsync(); while (!ready) { await wait; wait = queue.TakeAsync(); }")]
    [TestCase("var wait = queue.TakeAsync(); while (true) { Use(await wait); break; }")]
    [TestCase("while (!ready) { var wait = queue.TakeAsync(); await wait; }")]
    [TestCase("var wait = queue.TakeAsync(); try { await SaveAsync(); } catch { await wait; throw; } await wait;")]
    [TestCase("var wait = queue.TakeAsync(); switch (watched.Value) { case 1: await wait; break; default: await wait; break; }")]
    [TestCase("var wait = queue.TakeAsync(); if (ready) goto late; await wait; return; late: await wait;")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
