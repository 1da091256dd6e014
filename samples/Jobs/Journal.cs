using System.Text.Json;
using Coordination.Async;

namespace Jobs;

/// <summary>Shows each event to the live pages at once, and writes the events in batches: one JSON array to a line.</summary>
internal sealed class Journal(TextWriter output, TimeProvider clock) : BackgroundService
{
    private readonly CondQueue<string> _unwritten = new(new() { TimeProvider = clock, Capacity = 10_000 });

    public Topic<string> Events { get; } = new(new() { Replay = 1_000 });

    public async Task RecordAsync(string text)
    {
        await _unwritten.AddAsync(text);
        Events.Publish(text);
    }

    // Completing the queue, where other services would cancel, lets the loop write what is left.
    public override Task StopAsync(CancellationToken cancellationToken)
    {
        _unwritten.Complete();
        return ExecuteTask?.WaitAsync(cancellationToken) ?? Task.CompletedTask;
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        await foreach (var batch in _unwritten.ReadBatchesAsync(maxCount: 100, linger: TimeSpan.FromSeconds(1), CancellationToken.None))
        {
            await output.WriteLineAsync(JsonSerializer.Serialize(batch));
        }
    }
}
