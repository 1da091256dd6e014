namespace Coordination.Async.Analyzers.Tests;

public sealed class DroppedHandlerTaskTests
{
    [TestCase("await next.WaitAsync();")]
    [TestCase("while (!ready) await next.WaitAsync(timeout, token).ConfigureAwait(false);")]
    [TestCase("await next.TryWaitAsync(timeout);")]
    [TestCase("await new Selector<ValueTask<int>>().WaitAsync();")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD011");

    [TestCase("await await next.WaitAsync();")]
    [TestCase("var work = await next.WaitAsync(); await work;")]
    [TestCase("_ = await next.WaitAsync();")]
    [TestCase("await selector.WaitAsync();")]
    [TestCase("await next.WaitAsync().AsTask().Unwrap();")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
