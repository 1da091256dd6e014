using System.Globalization;
using Coordination.Async.Benchmarks;

const string Usage = """
    Usage: [PART...] [--short | --smoke] [--filter GLOB] [--redis PORT]
      PART     rows, growth, memory, checkout, rpc or redis; all by default, but redis only with its port
      --short  only the rows unless parts are named, with fewer samples
      --smoke  shows only that each benchmark works
    """;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
if (args is ["--serve-checkout", var desk])
{
    await CheckoutReport.ServeAsync(desk);
    return 0;
}

var rest = args.ToList();
var (smoke, isShort, filter, redis) = (rest.Remove("--smoke"), rest.Remove("--short"), TakeValue("--filter"), TakeValue("--redis"));
var parts = new Dictionary<string, Func<Task>>
{
    ["rows"] = () => Task.Run(() => RowReport.Run(smoke, isShort, filter ?? "*")),
    ["growth"] = () => Task.Run(() => GrowthReport.Run(smoke)),
    ["checkout"] = () => CheckoutReport.RunAsync(smoke),
    ["rpc"] = () => RpcReport.RunAsync(smoke),
};
if (ushort.TryParse(redis, out var port))
{
    parts["redis"] = () => RedisReport.RunAsync(port, smoke);
}

// Last, as its timed waits stay on the heap.
parts["memory"] = () => Task.Run(() => MemoryReport.Run(smoke));
if (rest.Except(parts.Keys).Any() || (redis is not null && port == 0))
{
    Console.Error.WriteLine(Usage);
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
