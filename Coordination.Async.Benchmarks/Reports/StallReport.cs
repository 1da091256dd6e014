using System.Diagnostics;
using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>The share of their time that two threads, each adding to one queue and taking from it, spend in calls over 0.5 ms.</summary>
internal static class StallReport
{
    public const string Title = "Stalls";

    // Preemption stalls both sides, and by more in one turn than in another.
    private const int WarmUpRounds = 4;
    private const double Tolerance = 0.01;

    private static readonly long StallTicks = Stopwatch.Frequency / 2_000;

    public static void Run(Effort effort)
    {
        var queue = new CondQueue<int>();
        var channel = Channel.CreateUnbounded<int>();
        var turn = TimeSpan.FromMilliseconds(10) + (effort.Turn * 3);
        var (ourShares, theirShares) = (new List<double>(), new List<double>());
        for (var round = effort == Effort.Smoke ? 0 : -WarmUpRounds; round < effort.Rounds; round++)
        {
            var ourShare = Share(() => queue.Add(1), () => queue.TryTake(out _), turn);
            var theirShare = Share(() => channel.Writer.TryWrite(1), () => channel.Reader.TryRead(out _), turn);
            if (round >= 0)
            {
                ourShares.Add(ourShare);
                theirShares.Add(theirShare);
            }
        }

        var (ours, theirs) = (Scoreboard.Median(ourShares), Scoreboard.Median(theirShares));
        Console.WriteLine($"\n| {Title} | Ours | Channel | Target |\n|---|---|---|---|");
        Console.WriteLine($"| Share of time in calls over 0.5 ms | {ours:P1} | {theirs:P1} | within a point of Channel{(ours > theirs + Tolerance ? "; missed" : "")} |");
    }

    private static double Share(Action add, Action take, TimeSpan time)
    {
        GC.Collect();
        var threads = Enumerable.Range(0, 2).Select(_ => Task.Factory.StartNew(() => ShareOfOneThread(add, take, time), TaskCreationOptions.LongRunning));
        return Task.WhenAll(threads).GetAwaiter().GetResult().Average();
    }

    private static double ShareOfOneThread(Action add, Action take, TimeSpan time)
    {
        var start = Stopwatch.GetTimestamp();
        var (now, end, stalled) = (start, start + (long)(time.TotalSeconds * Stopwatch.Frequency), 0L);
        while (now < end)
        {
            Time(add);
            Time(take);
        }

        return (double)stalled / (now - start);

        void Time(Action call)
        {
            var before = now;
            call();
            now = Stopwatch.GetTimestamp();
            stalled += now - before > StallTicks ? now - before : 0;
        }
    }
}
