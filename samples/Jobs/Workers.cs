using Coordination.Async;

namespace Jobs;

internal sealed record Job(string Text, double Seconds);

internal sealed record Reply(string Text, int Login);

/// <summary>Four workers. A job's text comes back in capitals, after a delay that stands for a call to a service which needs an access token.</summary>
internal sealed class Workers(Journal journal, TimeProvider clock) : BackgroundService
{
    private readonly CondQueue<(Guid Id, Job Job)> _jobs = new(new() { Capacity = 1_000 });

    // A reply whose request has given up is dropped after a minute.
    private readonly KeyedQueue<Guid, Reply> _replies = new(options: new() { TimeProvider = clock, ItemLifetime = TimeSpan.FromMinutes(1) });

    /// <summary>Null if the queue is full, or no reply came in two minutes.</summary>
    public async Task<Reply?> RunAsync(Job job, CancellationToken token)
    {
        var id = Guid.NewGuid();
        return _jobs.TryAdd((id, job)) && (await _replies.TryTakeAsync(id, TimeSpan.FromMinutes(2), token)).TryGetValue(out var reply) ? reply : null;
    }

    protected override Task ExecuteAsync(CancellationToken stoppingToken)
    {
        // The workers share one login until it expires. A real one would give a token, where this one gives its own number.
        var logins = 0;
        var login = new AsyncLazy<int>(_ => Task.FromResult(++logins), new LazyOptions<int> { TimeProvider = clock, Lifetime = _ => TimeSpan.FromMinutes(5) });
        return Task.WhenAll(Enumerable.Range(0, 4).Select(async _ =>
        {
            await foreach (var (id, job) in _jobs.ReadAllAsync(stoppingToken))
            {
                await journal.RecordAsync($"started {job.Text}");
                await Task.Delay(TimeSpan.FromSeconds(job.Seconds), clock, stoppingToken);
                var reply = new Reply(job.Text.ToUpperInvariant(), await login.GetValueAsync(stoppingToken));
                await journal.RecordAsync($"finished {job.Text}");
                _replies.Add(id, reply);
            }
        }));
    }
}
