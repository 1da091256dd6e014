using System.Diagnostics;

namespace Coordination.Async.Benchmarks;

/// <summary>Runs one contender, and keeps what each of its turns cost.</summary>
internal sealed class Meter(Row row, Contender contender, TimeSpan turn)
{
    private const int MostOperations = 1 << 30;

    private static readonly TimeSpan SpinDown = TimeSpan.FromMilliseconds(10);
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly List<Cost> _turns = [];
    private int _batch = row.SmallestBatch;

    /// <summary>Runs small batches. A loop must be entered many times to be compiled in full, and not just replaced on the stack.</summary>
    public void Warm(TimeSpan time) => Repeat(row.SmallestBatch, time);

    /// <summary>Finds the batch that fills a turn.</summary>
    public void Calibrate()
    {
        for (var step = 0; step < 2 && turn > TimeSpan.Zero; step++)
        {
            var (operations, elapsed) = Repeat(_batch, TimeSpan.Zero);
            Resize(operations, elapsed, step == 0 ? turn / 4 : turn);
        }
    }

    public void TakeTurn()
    {
        GC.Collect();
        var bytes = GC.GetTotalAllocatedBytes(precise: true);
        var processor = Environment.CpuUsage.TotalTime;
        var (operations, elapsed) = Repeat(_batch, turn * 0.6);

        // The pool's threads spin for a while after their last work. That is charged to this turn, and not to the next.
        Thread.Sleep(SpinDown);
        processor = Environment.CpuUsage.TotalTime - processor;
        bytes = GC.GetTotalAllocatedBytes(precise: true) - bytes;
        _turns.Add(new Cost(contender.Name, elapsed.TotalNanoseconds / operations, processor.TotalNanoseconds / operations, (double)bytes / operations));
        Resize(operations, elapsed, turn);
    }

    public Cost Median() => new(
        contender.Name,
        Scoreboard.Median(_turns.ConvertAll(cost => cost.Nanoseconds)),
        Scoreboard.Median(_turns.ConvertAll(cost => cost.ProcessorNanoseconds)),
        Scoreboard.Median(_turns.ConvertAll(cost => cost.Bytes)));

    private void Resize(long operations, TimeSpan elapsed, TimeSpan wanted) =>
        _batch = row.FixedBatch ?? (row.SmallestBatch * (int)Math.Clamp(operations * (wanted / elapsed) / row.SmallestBatch, 1, MostOperations / row.SmallestBatch));

    private (long Operations, TimeSpan Elapsed) Repeat(int batch, TimeSpan atLeast)
    {
        var (operations, start) = (0L, Stopwatch.GetTimestamp());
        do
        {
            if (!Task.Run(() => contender.RunAsync(batch)).Wait(Patience))
            {
                throw new TimeoutException($"{contender.Name} hangs in the row \"{row.Title}\".");
            }

            operations += batch;
        }
        while (Stopwatch.GetElapsedTime(start) < atLeast);

        return (operations, Stopwatch.GetElapsedTime(start));
    }
}
