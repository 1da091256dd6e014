namespace Coordination.Async.Tests;

/// <summary>A selector with no cases yet, and two queues for it.</summary>
public abstract class SelectorFixture
{
    protected CondQueue<int> QueueA { get; } = new();

    protected CondQueue<int> QueueB { get; } = new();

    protected Selector<string> Selector { get; } = new(new() { Name = "loop" });

    protected Selector<string> Both => Selector.OnItem(QueueA, item => $"a{item}").OnItem(QueueB, item => $"b{item}");
}
