using System.Collections.Concurrent;
using System.Diagnostics.Metrics;

namespace Coordination.Async.Tests;

/// <summary>A name of the test's own, and what snapshots and metrics say under it.</summary>
public abstract class DiagnosticsFixture
{
    protected string Name { get; } = TestContext.CurrentContext.Test.ID;

    protected FakeTimeProvider Clock { get; } = new();

    protected ConcurrentQueue<string> Measurements { get; } = new();

    protected PrimitiveOptions Options => new() { Name = Name, TimeProvider = Clock };

    protected IEnumerable<PrimitiveInfo> Mine => CoordinationDiagnostics.Snapshot().Where(info => info.Name == Name);

    protected MeterListener Listen(Action<Instrument> onInstrument = null)
    {
        var listener = new MeterListener
        {
            InstrumentPublished = (instrument, listener) =>
            {
                if (instrument.Meter.Name == "Coordination.Async")
                {
                    onInstrument?.Invoke(instrument);
                    listener.EnableMeasurementEvents(instrument);
                }
            },
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) => Note(instrument, value, tags.ToArray()));
        listener.SetMeasurementEventCallback<double>((instrument, value, tags, _) => Note(instrument, value, tags.ToArray()));
        listener.Start();
        return listener;

        void Note(Instrument instrument, double value, KeyValuePair<string, object>[] tags)
        {
            if (tags.Contains(new("coordination.async.primitive.name", Name)))
            {
                Measurements.Enqueue($"{instrument.Name["coordination.async.".Length..]} {value} {string.Join(' ', tags.Skip(1).Select(tag => tag.Value))}");
            }
        }
    }
}
