namespace Coordination.Async.Benchmarks;

/// <summary>1,000 tasks that one driver wakes, going on once all of them have reported back.</summary>
/// <remarks>The tasks start in the first batch, which is warm-up, and stay for the life of the process.</remarks>
internal sealed class Crowd
{
    public const int Size = 1_000;

    // One counter for all would cost more than the wake-up does. So groups count on cache lines of their own, and then report.
    private const int Groups = 40;
    private const int GroupSize = Size / Groups;
    private const int Spacing = 32;

    private readonly int[] _reports = new int[(Groups + 3) * Spacing];
    private readonly SemaphoreSlim _allReported = new(0);
    private Exception? _failure;
    private bool _isStarted;
    private int _round;

    /// <summary>Each member must report once at the start, and once after each round.</summary>
    public static Contender Of(string name, Func<Crowd, int, CancellationToken, Task> member, Func<int, CancellationToken, ValueTask> wakeAll)
    {
        var crowd = new Crowd();
        return new Contender(name, operations => crowd.DriveAsync(operations / Size, member, wakeAll));
    }

    public void Report(int member)
    {
        if (Interlocked.Increment(ref _reports[((member / GroupSize) + 2) * Spacing]) % GroupSize == 0 && Interlocked.Increment(ref _reports[Spacing]) % Groups == 0)
        {
            _allReported.Release();
        }
    }

    /// <summary>Reports a value, which must be the number of the present round.</summary>
    public void Report(int member, int seen)
    {
        if (seen != _round)
        {
            throw new InvalidOperationException($"A watcher saw {seen} in round {_round}.");
        }

        Report(member);
    }

    private async Task DriveAsync(int rounds, Func<Crowd, int, CancellationToken, Task> member, Func<int, CancellationToken, ValueTask> wakeAll)
    {
        if (!_isStarted)
        {
            _isStarted = true;
            _ = Workers.RunAsync(Size, (index, token) => ObserveAsync(member(this, index, token)));
            await _allReported.WaitAsync();
        }

        var driverToken = Workers.NewToken();
        for (var i = 0; i < rounds && _failure is null; i++)
        {
            await wakeAll(++_round, driverToken);
            await _allReported.WaitAsync();
        }

        if (_failure is not null)
        {
            throw new InvalidOperationException("A member of the crowd failed.", _failure);
        }
    }

    private async Task ObserveAsync(Task member)
    {
        try
        {
            await member;
        }
        catch (Exception error)
        {
            _failure = error;
            _allReported.Release();
        }
    }
}
