using BenchmarkDotNet.Reports;

namespace Coordination.Async.Benchmarks;

/// <summary>Prints each row's median beside that of its fastest peer, as a Markdown table.</summary>
internal static class Scoreboard
{
    public static void Print(IEnumerable<BenchmarkReport> reports)
    {
        Console.WriteLine("| Row | Ours | Fastest peer | Ratio | Target |");
        Console.WriteLine("|---|---|---|---|---|");
        foreach (var group in reports.GroupBy(report => report.BenchmarkCase.Descriptor.Type))
        {
            var ours = group.FirstOrDefault(report => Name(report) == "Ours");
            var peer = group.Where(report => report != ours).MinBy(Median);
            if (ours is not null && peer is not null && Activator.CreateInstance(group.Key) is Row row)
            {
                var ratio = Median(peer) / Median(ours);
                Console.WriteLine(
                    $"| {row.Title} | {Cost(ours)} | {Name(peer)} {Cost(peer)} | {ratio:F2}× | {row.Target:F1}×{(ratio < row.Target ? ", missed" : "")} |");
            }
        }
    }

    public static double Median(List<double> values) => values.Order().ElementAt(values.Count / 2);

    private static string Name(BenchmarkReport report) => report.BenchmarkCase.Descriptor.WorkloadMethod.Name;

    private static double Median(BenchmarkReport report) => report.ResultStatistics!.Median;

    private static string Cost(BenchmarkReport report) =>
        $"{Median(report):F1} ns, {report.GcStats.GetBytesAllocatedPerOperation(report.BenchmarkCase)} B";
}
