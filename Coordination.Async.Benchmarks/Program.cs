using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Diagnosers;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Coordination.Async.Benchmarks;
using Perfolizer.Horology;

// Runs every row unless --filter picks some. --smoke runs each benchmark once, to show only that it works.
var smoke = args.Contains("--smoke");
if (args is ["--redis", var port, ..])
{
    await RedisReport.RunAsync(int.Parse(port, System.Globalization.CultureInfo.InvariantCulture), smoke);
    return 0;
}

if (args is ["--rpc", ..])
{
    await RpcReport.RunAsync(smoke);
    return 0;
}

var job = smoke
    ? Job.Dry.WithToolchain(InProcessEmitToolchain.Instance)
    : Job.Default.WithWarmupCount(6).WithIterationCount(12).WithIterationTime(TimeInterval.FromMilliseconds(200));
var config = DefaultConfig.Instance.AddJob(job).AddDiagnoser(MemoryDiagnoser.Default).WithOptions(ConfigOptions.JoinSummary);
string[] rest = [.. args.Where(arg => arg != "--smoke")];
var summaries = BenchmarkSwitcher.FromAssembly(typeof(Row).Assembly).Run(rest.Contains("--filter") ? rest : [.. rest, "--filter", "*"], config);

var reports = summaries.SelectMany(summary => summary.Reports).ToList();
if (reports.Count == 0 || reports.Any(report => !report.Success || report.ResultStatistics is null))
{
    Console.Error.WriteLine("No benchmark ran, or one failed.");
    return 1;
}

if (!smoke)
{
    Scoreboard.Print(reports);
}

return 0;
