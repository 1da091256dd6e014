namespace Coordination.Async.Benchmarks;

/// <summary>Prints scores as a Markdown table.</summary>
internal static class Scoreboard
{
    public static void PrintHeader() =>
        Console.WriteLine("| Row | Ours | Fastest peer | Ratio | Processor ratio | Target |\n|---|---|---|---|---|---|");

    public static void Print(Row row, Score score) => Console.WriteLine(
        $"| {row.Title} | {Describe(score.Ours)} | {score.Peer.Name} {Describe(score.Peer)} | {score.Ratio:F2}× | {score.ProcessorRatio:F2}× | {Verdict(row, score)} |");

    public static double Median(List<double> values) => values.Order().ElementAt(values.Count / 2);

    private static string Describe(Cost cost) => $"{Time(cost.Nanoseconds)} ns, {Time(cost.ProcessorNanoseconds)} processor ns, {Math.Floor(cost.Bytes):N0} B";

    private static string Time(double nanoseconds) => nanoseconds < 100 ? $"{nanoseconds:F1}" : $"{nanoseconds:N0}";

    // Bytes are rounded down, as starting a batch's tasks adds a fraction of a byte to each operation.
    private static string Verdict(Row row, Score score)
    {
        (string Name, bool IsMissed)[] goals =
        [
            ("time", score.Ratio < row.Target),
            ("processor", score.ProcessorRatio < Math.Min(1, row.Target)),
            ("bytes", Math.Floor(score.Ours.Bytes) > row.ByteBudget),
        ];
        var missed = string.Join(", ", goals.Where(goal => goal.IsMissed).Select(goal => goal.Name));
        return $"{row.Target:0.0#}×{(row.ByteBudget > 0 ? $", {row.ByteBudget} B" : "")}{(missed.Length > 0 ? $"; missed: {missed}" : "")}";
    }
}
