using System.Globalization;
using Coordination.Async.Benchmarks;

const string Usage = """
    Usage: [PART...] [--short | --smoke] [--filter GLOB] [--redis PORT] [--postgres CONNECTION]
      PART      rows, growth, memory, checkout, rpc, sqlite, redis or postgres; all by default, but the last two only with their servers
      --short   only the rows unless parts are named, with fewer rounds and a shorter warm-up
      --smoke   shows only that each benchmark works
      --filter  only the rows whose class name or title matches; separate several globs by commas, with no space
    """;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
if (args is ["--serve-checkout", var desk])
{
    await CheckoutReport.ServeAsync(desk);
    return 0;
}

if (args is [RowProcess.Flag, var row, var effort])
{
    RowProcess.Serve(row, effort);
    return 0;
}

var rest = args.ToList();
var (smoke, isShort, filter, redis, postgres) = (rest.Remove("--smoke"), rest.Remove("--short"), TakeValue("--filter"), TakeValue("--redis"), TakeValue("--postgres"));
var chosen = new Filter(filter ?? "*");
var parts = new Dictionary<string, Func<Task>>
{
    ["rows"] = () => Task.Factory.StartNew(() => RowReport.Run(smoke ? Effort.Smoke : isShort ? Effort.Short : Effort.Full, chosen), TaskCreationOptions.LongRunning),
    ["growth"] = () => Task.Run(() => GrowthReport.Run(smoke)),
    ["checkout"] = () => CheckoutReport.RunAsync(smoke),
    ["rpc"] = () => RpcReport.RunAsync(smoke),
    ["sqlite"] = () => SqlReport.RunAsync(new SqliteBench(), smoke),
};
if (ushort.TryParse(redis, out var port))
{
    parts["redis"] = () => RedisReport.RunAsync(port, smoke);
}

if (postgres is not null)
{
    parts["postgres"] = () => SqlReport.RunAsync(new PostgresBench(postgres), smoke);
}

// Last, as its timed waits stay on the heap.
parts["memory"] = () => Task.Run(() => MemoryReport.Run(smoke));
if (rest.Except(parts.Keys).Any() || (redis is not null && port == 0))
{
    Console.Error.WriteLine(Usage);
    return 2;
}

if (!RowReport.HasAny(chosen))
{
    Console.Error.WriteLine($"No row matches {filter}. The rows are {string.Join(", ", Catalog.Rows.Select(each => each.Name))} and {StallReport.Title}.");
    return 2;
}

foreach (var part in rest.Count > 0 ? rest : isShort || filter is not null ? ["rows"] : [.. parts.Keys])
{
    await parts[part]();
    Console.WriteLine();
}

return 0;

string? TakeValue(string flag)
{
    var index = rest.IndexOf(flag);
    var value = index < 0 ? null : rest.ElementAtOrDefault(index + 1);
    rest.RemoveRange(Math.Max(0, index), value is null ? 0 : 2);
    return value;
}
