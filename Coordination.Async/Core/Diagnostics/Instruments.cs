using System.Diagnostics.Metrics;

namespace Coordination.Async;

/// <summary>The meter and its instruments, created with the first named primitive. Their names are public: see docs/diagnostics.md.</summary>
internal static class Instruments
{
    public static readonly WeakList<Probe> Probes = new();

    private static readonly Meter Meter = new("Coordination.Async");

    public static readonly Counter<long>? DroppedItems = Publish(() => Meter.CreateCounter<long>(
        "coordination.async.queue.dropped", "{item}", "Items that expired or were cleared before anyone took them."));

    public static readonly Counter<long>? RoutineExits = Publish(() => Meter.CreateCounter<long>(
        "coordination.async.routine.exits", "{exit}", "Runs of keyed routines that have ended."));

    private static readonly Histogram<double>? WaitDuration = Publish(() => Meter.CreateHistogram(
        "coordination.async.wait.duration",
        "s",
        "How long parked waits lasted.",
        tags: null,
        new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.0001, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30, 60, 300] }));

    static Instruments()
    {
        // The runtime keeps every meter until it is disposed, and this one's callbacks would keep the library loaded.
        LoadContext.OnUnloading(() => CoordinationDiagnostics.RunAndReport(Meter.Dispose));
        Publish(() => Meter.CreateObservableUpDownCounter("coordination.async.waiters", () => Sum(probe => probe.WaiterCount), "{waiter}", "Waits that are parked now."));
        Publish(() => Meter.CreateObservableUpDownCounter("coordination.async.queue.depth", () => Sum(probe => probe.Depth?.Invoke()), "{item}", "Items that are stored now."));
    }

    public static KeyValuePair<string, object?> NameTag(string name) => new("coordination.async.primitive.name", name);

    public static KeyValuePair<string, object?> KindTag(string kind) => new("coordination.async.primitive.kind", kind);

    public static KeyValuePair<string, object?> DropTag(string reason) => new("coordination.async.drop.reason", reason);

    public static KeyValuePair<string, object?> ExitTag(string reason) => new("coordination.async.exit.reason", reason);

    public static void RecordWait(Probe probe, long started, string outcome)
    {
        if (WaitDuration is { Enabled: true })
        {
            WaitDuration.Record(probe.Clock.GetElapsedTime(started).TotalSeconds, NameTag(probe.Name), KindTag(probe.Kind), new("coordination.async.wait.outcome", outcome));
        }
    }

    /// <summary>Creating an instrument runs listeners. If one throws, only that instrument is lost, and this class still initializes.</summary>
    private static T? Publish<T>(Func<T> create)
        where T : Instrument
    {
        T? instrument = null;
        CoordinationDiagnostics.RunAndReport(() => instrument = create());
        return instrument;
    }

    /// <summary>Primitives that share a name and a kind are one series, which may be reported only once.</summary>
    private static IEnumerable<Measurement<long>> Sum(Func<Probe, int?> read) =>
        from probe in Probes.ToList()
        let value = read(probe)
        where value is not null
        group (long)value by (probe.Name, probe.Kind) into series
        select new Measurement<long>(series.Sum(), NameTag(series.Key.Name), KindTag(series.Key.Kind));
}
