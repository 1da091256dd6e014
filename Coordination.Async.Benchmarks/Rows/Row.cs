namespace Coordination.Async.Benchmarks;

/// <summary>One operation, done by this library and by each peer that could be the fastest at it.</summary>
/// <remarks>Each contender has a loop of its own, as a delegate or an adapter in a shared one would cost as much as some operations do.</remarks>
/// <param name="title">The row's name in the table.</param>
/// <param name="target">The fastest peer's time divided by ours that we aim for.</param>
/// <param name="tasks">How many tasks share the operations.</param>
/// <param name="byteBudget">The most that one of our operations may allocate.</param>
internal abstract class Row(string title, double target, int tasks = 1, int byteBudget = 0)
{
    /// <summary>The name of this library's contender.</summary>
    public const string Ours = "Ours";

    /// <summary>A timeout that never runs out.</summary>
    protected static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    public string Name => GetType().Name;

    public string Title => title;

    public double Target => target;

    public int ByteBudget => byteBudget;

    /// <summary>The operations in a warm-up batch. Every batch is a multiple of this.</summary>
    public virtual int SmallestBatch => 1_024;

    /// <summary>The operations in a measured batch, where their number is part of what the row means.</summary>
    public virtual int? FixedBatch => null;

    protected int Tasks => tasks;

    public abstract IEnumerable<Contender> Contenders();

    /// <summary>A contender of two tasks, both of which take part in every operation.</summary>
    protected static Contender Pair(string name, Func<int, CancellationToken, Task> first, Func<int, CancellationToken, Task> second) =>
        new(name, operations => Workers.RunAsync(2, (task, token) => (task == 0 ? first : second)(operations, token)));

    protected static void Expect(long expected, long actual)
    {
        if (actual != expected)
        {
            throw new InvalidOperationException($"The result should be {expected}, but is {actual}.");
        }
    }

    /// <summary>The sum of the whole numbers below <paramref name="count"/>.</summary>
    protected static long SumBelow(long count) => count * (count - 1) / 2;

    /// <summary>A contender whose tasks each do an equal share. The loop is given its task's index, its share and its token.</summary>
    protected Contender Split(string name, Func<int, int, CancellationToken, Task> loop) =>
        new(name, operations => Workers.RunAsync(tasks, (task, token) => loop(task, operations / tasks, token)));
}
