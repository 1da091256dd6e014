using System.Runtime;

namespace Coordination.Async.Benchmarks;

/// <summary>Warms a row's contenders, and measures them in turns, so that a change in the machine's speed reaches all alike.</summary>
internal static class Match
{
    // The runtime starts to count calls only after 100 ms in which it compiled nothing new.
    private static readonly TimeSpan WarmUpTurn = TimeSpan.FromMilliseconds(100);

    public static Score Play(Row row, Effort effort)
    {
        var meters = row.Contenders().Select(contender => new Meter(row, contender, effort.Turn)).ToList();
        WarmUp(meters, effort);
        meters.ForEach(meter => meter.Calibrate());
        for (var round = 0; round < effort.Rounds; round++)
        {
            // Each round starts with another contender, so that none always goes first.
            for (var turn = 0; turn < meters.Count; turn++)
            {
                meters[(round + turn) % meters.Count].TakeTurn();
            }
        }

        var costs = meters.ConvertAll(meter => meter.Median());
        return new Score(costs.Single(cost => cost.Name == Row.Ours), costs.Where(cost => cost.Name != Row.Ours).MinBy(cost => cost.Nanoseconds)!);
    }

    private static void WarmUp(List<Meter> meters, Effort effort)
    {
        // The runtime compiles a hot method twice, with a pause between, so one quiet pass does not show that it has finished.
        var quietPasses = 0;
        for (var turns = 0; turns < (quietPasses >= 2 ? effort.FewestWarmUpTurns : effort.MostWarmUpTurns); turns += meters.Count)
        {
            var compiled = JitInfo.GetCompiledMethodCount();
            meters.ForEach(meter => meter.Warm(WarmUpTurn));

            // The runner's own methods are called seldom, so a few of them are promoted in any pass.
            quietPasses = JitInfo.GetCompiledMethodCount() - compiled < 5 ? quietPasses + 1 : 0;
        }
    }
}
