using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Diagnosers;
using BenchmarkDotNet.Filters;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Perfolizer.Horology;

namespace Coordination.Async.Benchmarks;

/// <summary>Runs the rows under BenchmarkDotNet, whose own output goes to standard error.</summary>
internal static class RowReport
{
    private const string Artifacts = "artifacts/benchmarks";

    public static void Run(bool smoke, bool isShort, string filter)
    {
        var job = smoke
            ? Job.Dry.WithToolchain(InProcessEmitToolchain.Instance)
            : Job.Default.WithWarmupCount(isShort ? 4 : 6).WithIterationCount(isShort ? 5 : 15).WithIterationTime(TimeInterval.FromMilliseconds(isShort ? 100 : 200)).WithUnrollFactor(1).WithEvaluateOverhead(false);
        var config = ManualConfig.CreateEmpty()
            .AddJob(job)
            .AddFilter(new GlobFilter([filter]))
            .AddDiagnoser(MemoryDiagnoser.Default)
            .AddColumnProvider(DefaultColumnProviders.Instance)
            .AddLogger(new TextLogger(Console.Error))
            .WithArtifactsPath(Artifacts)
            .WithOptions(ConfigOptions.JoinSummary);
        var reports = BenchmarkRunner.Run(typeof(Row).Assembly, config).SelectMany(summary => summary.Reports).ToList();
        if (reports.Count == 0 || reports.Any(report => !report.Success || report.ResultStatistics is null))
        {
            throw new InvalidOperationException("No benchmark ran, or one failed.");
        }

        var scores = Scoreboard.Of(reports);
        Scoreboard.Print(scores);
        Chart.Save(scores, $"{Artifacts}/ratios.svg");
    }
}
