using System.Runtime.CompilerServices;

namespace Coordination.Async.Tests;

/// <summary>Tracks the holders of the locks that a test makes, and reads the reports about them.</summary>
public abstract class TrackingFixture : DiagnosticsFixture
{
    private readonly bool _wasTracking = CoordinationDiagnostics.TrackHolders;

    protected TrackingFixture() => CoordinationDiagnostics.TrackHolders = true;

    protected string Report => string.Join("\n\n", Hangs(TimeSpan.Zero));

    [TearDown]
    public void RestoreTracking() => CoordinationDiagnostics.TrackHolders = _wasTracking;

    /// <summary>Runs code in an async flow of its own, as another request would.</summary>
    protected static T Elsewhere<T>(Func<T> call)
    {
        var result = default(T);
        ExecutionContext.Run(Flows.Empty, _ => result = call(), null);
        return result;
    }

    /// <summary>How a report ends the line that this is called on, and also gives the result of a call on it.</summary>
    protected static T At<T>(T result, out string line, [CallerFilePath] string file = "", [CallerLineNumber] int number = 0)
    {
        line = $"{Path.GetFileName(file)}:line {number}";
        return result;
    }

    protected PrimitiveOptions Named(string suffix) => new() { Name = Name + suffix, TimeProvider = Clock };

    protected List<HangInfo> Hangs(TimeSpan olderThan) =>
        [.. CoordinationDiagnostics.FindHangs(olderThan).Where(hang => hang.ToString().Contains($"'{Name}", StringComparison.Ordinal))];

    /// <summary>The lines of the report that begin with these words.</summary>
    protected List<string> Lines(string start) => [.. Report.Split('\n').Select(line => line.Trim()).Where(line => line.StartsWith(start, StringComparison.Ordinal))];

    private static class Flows
    {
        public static readonly ExecutionContext Empty = CaptureEmpty();

        private static ExecutionContext CaptureEmpty()
        {
            using (ExecutionContext.SuppressFlow())
            {
                return Task.Factory.StartNew(ExecutionContext.Capture, TaskCreationOptions.LongRunning).Result;
            }
        }
    }
}
