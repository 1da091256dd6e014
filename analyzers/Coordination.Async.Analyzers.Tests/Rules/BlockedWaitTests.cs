namespace Coordination.Async.Analyzers.Tests;

public sealed class BlockedWaitTests
{
    [TestCase("Use(queue.TakeAsync().Result);")]
    [TestCase("Use(queue?.TakeAsync().Result);")]
    [TestCase("trigger.WaitAsync().GetAwaiter().GetResult();")]
    [TestCase("trigger.WaitAsync().ConfigureAwait(false).GetAwaiter().GetResult();")]
    [TestCase("trigger.WaitAsync().AsTask().Wait();")]
    [TestCase("using (mutex.LockAsync().AsTask().Result) { Use(1); }")]
    [TestCase("var wait = queue.TakeAsync(); Use(wait.Result);")]
    [TestCase("class C { int Next => queue.TakeAsync(timeout).AsTask().GetAwaiter().GetResult(); }")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD005");

    [TestCase("var wait = queue.TakeAsync(); if (wait.IsCompletedSuccessfully) Use(wait.Result); else await wait;")]
    [TestCase("var wait = queue.TakeAsync().AsTask(); await Task.WhenAll(wait, SaveAsync()); Use(wait.Result);")]
    [TestCase("var wait = queue.TakeAsync(); queue.Add(1); Use(wait.Result);")]
    [TestCase("Use(queue.TryTakeAsync(TimeSpan.Zero).Result);")]
    [TestCase("resource.DisposeAsync().AsTask().Wait();")]
    [TestCase("SaveAsync().Wait();")]
    [TestCase("System.Linq.Expressions.Expression<Func<AsyncLocker, LockHandle>> setup = fake => fake.LockAsync(token).Result; Use(setup);")]
    [TestCase("trigger.WaitAsync().Wait(); static class E { extension(ValueTask wait) { public void Wait() => Use(wait); } }")]
    [TestCase("var wait = queue.TakeAsync(); if (queue.TryAdd(1)) Use(wait.Result);")]
    [TestCase("var wait = queue.TakeAsync().AsTask(); Use(await watched.WaitAsync(_ => true) + wait.Result);")]
    [TestCase("Use(queue.TryTakeAsync(TimeSpan.FromSeconds(0)).Result);")]
    [TestCase("if (trigger.IsSet) trigger.WaitAsync().GetAwaiter().GetResult();")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
