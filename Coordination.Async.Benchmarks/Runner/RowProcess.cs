using System.Diagnostics;
using System.Text.Json;

namespace Coordination.Async.Benchmarks;

/// <summary>Measures a row in a process of its own, so that its JIT profile and thread pool do not reach the next row.</summary>
internal static class RowProcess
{
    public const string Flag = "--measure-row";

    public static Score Measure(Row row, Effort effort)
    {
        var host = Environment.ProcessPath!;
        string[] assembly = Path.GetFileNameWithoutExtension(host) == "dotnet" ? [typeof(Row).Assembly.Location] : [];
        using var child = Process.Start(new ProcessStartInfo(host, [.. assembly, Flag, row.Name, JsonSerializer.Serialize(effort)]) { RedirectStandardOutput = true })!;
        var output = child.StandardOutput.ReadToEnd();
        child.WaitForExit();
        return child.ExitCode == 0
            ? JsonSerializer.Deserialize<Score>(output)!
            : throw new InvalidOperationException($"The row \"{row.Title}\" failed with exit code {child.ExitCode}.");
    }

    /// <summary>The child's side of <see cref="Measure"/>.</summary>
    public static void Serve(string name, string effort) =>
        Console.WriteLine(JsonSerializer.Serialize(Match.Play(Catalog.Rows.Single(row => row.Name == name), JsonSerializer.Deserialize<Effort>(effort)!)));
}
