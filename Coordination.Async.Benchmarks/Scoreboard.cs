using BenchmarkDotNet.Reports;

namespace Coordination.Async.Benchmarks;

/// <summary>One row's median beside that of its fastest peer.</summary>
internal sealed record Score(Row Row, string Ours, string Peer, double Ratio);

/// <summary>Turns BenchmarkDotNet's reports into scores, and prints them as a Markdown table.</summary>
internal static class Scoreboard
{
    public static List<Score> Of(IEnumerable<BenchmarkReport> reports) =>
    [
        .. from report in reports
           group report by report.BenchmarkCase.Descriptor.Type into row
           let ours = row.FirstOrDefault(report => Name(report) == "Ours")
           let peer = row.Where(report => report != ours).MinBy(Median)
           where ours is not null && peer is not null
           select new Score((Row)Activator.CreateInstance(row.Key)!, Cost(ours), $"{Name(peer)} {Cost(peer)}", Median(peer) / Median(ours)) into score
           orderby score.Row.Title
           select score,
    ];

    public static void Print(List<Score> scores)
    {
        Console.WriteLine("| Row | Ours | Fastest peer | Ratio | Target |\n|---|---|---|---|---|");
        scores.ForEach(score => Console.WriteLine(
            $"| {score.Row.Title} | {score.Ours} | {score.Peer} | {score.Ratio:F2}× | {score.Row.Target:F1}×{(score.Ratio < score.Row.Target ? ", missed" : "")} |"));
    }

    public static double Median(List<double> values) => values.Order().ElementAt(values.Count / 2);

    private static string Name(BenchmarkReport report) => report.BenchmarkCase.Descriptor.WorkloadMethod.Name;

    private static double Median(BenchmarkReport report) => report.ResultStatistics!.Median;

    private static string Cost(BenchmarkReport report) =>
        $"{Median(report):N0} ns, {report.GcStats.GetBytesAllocatedPerOperation(report.BenchmarkCase)} B";
}
