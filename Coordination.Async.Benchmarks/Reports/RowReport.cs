namespace Coordination.Async.Benchmarks;

/// <summary>Measures the rows that a filter chooses, prints each as it ends, and draws the chart.</summary>
internal static class RowReport
{
    private const string Artifacts = "artifacts/benchmarks";

    public static bool HasAny(Filter filter) => Choose(filter).Count > 0 || filter.Matches(StallReport.Title);

    public static void Run(Effort effort, Filter filter)
    {
        if (Choose(filter) is [_, ..] rows)
        {
            Measure(rows, effort);
        }

        if (filter.Matches(StallReport.Title))
        {
            StallReport.Run(effort);
        }
    }

    private static List<Row> Choose(Filter filter) => [.. Catalog.Rows.Where(row => filter.Matches(row.Name, row.Title))];

    private static void Measure(List<Row> rows, Effort effort)
    {
        var ratios = new List<(string, double)>();
        Scoreboard.PrintHeader();
        foreach (var row in rows)
        {
            var score = effort == Effort.Smoke ? Match.Play(row, effort) : RowProcess.Measure(row, effort);
            Scoreboard.Print(row, score);
            ratios.Add((row.Title, score.Ratio));
        }

        Directory.CreateDirectory(Artifacts);
        Chart.Save(ratios, $"{Artifacts}/ratios.svg");
    }
}
