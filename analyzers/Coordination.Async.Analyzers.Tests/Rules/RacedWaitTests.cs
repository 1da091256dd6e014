namespace Coordination.Async.Analyzers.Tests;

public sealed class RacedWaitTests
{
    [TestCase("await Task.WhenAny(queue.TakeAsync().AsTask(), Task.Delay(timeout));")]
    [TestCase("await Task.WhenAny(SaveAsync(), SaveAsync(), mutex.LockAsync().AsTask());")]
    [TestCase("await Task.WhenAny(new Task[] { semaphore.WaitAsync().AsTask(), SaveAsync() });")]
    [TestCase("await Task.WhenAny([signal.WaitAsync().AsTask(), SaveAsync()]);")]
    [TestCase("Task.WaitAny(selector.WaitAsync().AsTask(), SaveAsync());")]
    [TestCase("Use(await queue.AwaitMatchingItemAsync(item => item > 1).AsTask().WaitAsync(timeout));")]
    [TestCase("Use(await queue.TakeAsync().AsTask().WaitAsync(Timeout.InfiniteTimeSpan, token));")]
    [TestCase("using var held = await mutex.LockAsync().AsTask().WaitAsync(token);")]
    [TestCase("await using var delivery = await mail.TakeAsync(\"a\").AsTask().WaitAsync(timeout);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); Use(await take.WaitAsync(timeout));")]
    [TestCase("var take = queue.TakeAsync().AsTask(); if (await Task.WhenAny(take, Task.Delay(timeout)) == take) Use(await take);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); var first = await Task.WhenAny(take, Task.Delay(timeout)); if (first != take) throw new TimeoutException(); Use(take.Result);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); var delay = Task.Delay(timeout); if (await Task.WhenAny(take, delay) == delay) { return; } Use(await take);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); await Task.WhenAny(take, Task.Delay(timeout)); Use(take.IsCompleted ? take.Result : 0);")]
    [TestCase("while (!ready) { var take = queue.TakeAsync().AsTask(); await Task.WhenAny(take, Task.Delay(timeout)); }")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD006");

    [TestCase("await Task.WhenAny(trigger.WaitAsync().AsTask(), Task.Delay(timeout));")]
    [TestCase("await watched.WaitAsync(value => value > 1).AsTask().WaitAsync(timeout);")]
    [TestCase("Use(await queue.TakeAsync().AsTask().WaitAsync(Timeout.InfiniteTimeSpan, CancellationToken.None));")]
    [TestCase("await Task.WhenAll(queue.TakeAsync().AsTask(), SaveAsync());")]
    [TestCase("await Task.WhenAny(queue.TakeAsync().AsTask());")]
    [TestCase("var take = queue.TakeAsync().AsTask(); while (await Task.WhenAny(take, Task.Delay(timeout)) != take) Use(\"still waiting\"); Use(await take);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); if (await Task.WhenAny(take, Task.Delay(timeout)) != take) Use(\"slow\"); Use(await take);")]
    [TestCase("var stop = new CancellationTokenSource(); var take = queue.TakeAsync(stop.Token).AsTask(); await Task.WhenAny(take, SaveAsync()); stop.Cancel(); Use(await take);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); if (await Task.WhenAny(take, SaveAsync()) != take) Use(take);")]
    [TestCase("var take = queue.TakeAsync().AsTask(); try { Use(await take.WaitAsync(timeout)); } catch (TimeoutException) { Use(await take); }")]
    [TestCase("var take = queue.TakeAsync().AsTask(); while (!ready) { if (await Task.WhenAny(take, SaveAsync()) == take) { Use(await take); take = queue.TakeAsync().AsTask(); } }")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
