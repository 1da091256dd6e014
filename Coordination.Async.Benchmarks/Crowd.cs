namespace Coordination.Async.Benchmarks;

/// <summary>A row in which one driver wakes 1,000 tasks, and goes on once all of them have reported back.</summary>
public abstract class Crowd(string title, double target) : Row(title, target)
{
    protected const int Size = 1_000;

    // Enough that starting the tasks costs less than half a byte an operation.
    protected const int Rounds = 4_000;

    private readonly SemaphoreSlim _allReported = new(0);
    private int _reports;

    protected void Report()
    {
        if (Interlocked.Increment(ref _reports) % Size == 0)
        {
            _allReported.Release();
        }
    }

    /// <summary>Each member must report once at the start and once after each round but the last.</summary>
    protected async Task Drive(Func<int, Task> member, Func<int, ValueTask> wakeAll)
    {
        _reports = 0;
        var members = RunTasks(Size, member);
        for (var round = 1; round <= Rounds; round++)
        {
            await _allReported.WaitAsync();
            await wakeAll(round);
        }

        await members;
    }
}
