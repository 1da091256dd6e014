namespace Coordination.Async.Benchmarks;

/// <summary>A row in which one driver wakes 1,000 tasks, and goes on once all of them have reported back.</summary>
/// <remarks>The tasks start in the first call, which is warm-up, and stay for the life of the benchmark.</remarks>
public abstract class Crowd(string title, double target) : Row(title, target)
{
    protected const int Size = 1_000;
    protected const int Rounds = Operations / Size;

    private readonly SemaphoreSlim _allReported = new(0);
    private Task? _members;
    private int _reports;
    private int _round;

    protected void Report()
    {
        if (Interlocked.Increment(ref _reports) % Size == 0)
        {
            _allReported.Release();
        }
    }

    /// <summary>Each member must report once at the start, and once after each round.</summary>
    protected async Task Drive(Func<int, Task> member, Func<int, ValueTask> wakeAll)
    {
        if (_members is null)
        {
            _members = RunTasks(Size, member);
            await _allReported.WaitAsync();
        }

        for (var i = 0; i < Rounds; i++)
        {
            await wakeAll(++_round);
            await _allReported.WaitAsync();
        }
    }
}
