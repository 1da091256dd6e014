namespace Coordination.Async.Soak;

/// <summary>Gives each step a token and a timeout, and cancels some of those tokens from other threads.</summary>
/// <remarks>The seed decides what each worker does. How the threads interleave is left to the machine.</remarks>
internal sealed class Chaos(int seed)
{
    // One lives for the whole run, so that anything left on it shows as a leak. The rest are cancelled and replaced.
    private readonly CancellationTokenSource[] _sources = [.. Enumerable.Range(0, 8).Select(_ => new CancellationTokenSource())];
    private volatile bool _isStopped;
    private int _workers;
    private long _cancellations;
    private long _timeouts;

    public long Cancellations => Interlocked.Read(ref _cancellations);

    public long Timeouts => Interlocked.Read(ref _timeouts);

    public void Stop() => _isStopped = true;

    /// <summary>Starts workers that each repeat <paramref name="step"/> until the run is stopped.</summary>
    public Task Repeat(int workers, Func<Step, ValueTask> step) => Task.WhenAll(Enumerable.Range(0, workers).Select(_ =>
    {
        var random = new Random(unchecked((seed * 1000) + _workers++));
        return Task.Run(async () =>
        {
            while (!_isStopped)
            {
                await RunStepAsync(random, step);
                await Task.Yield();
            }
        });
    }));

    private async ValueTask RunStepAsync(Random random, Func<Step, ValueTask> step)
    {
        if (random.Next(20) == 0)
        {
            Interlocked.Exchange(ref _sources[random.Next(1, _sources.Length)], new CancellationTokenSource()).Cancel();
        }

        var token = Volatile.Read(ref _sources[random.Next(_sources.Length)]).Token;
        try
        {
            await step(new Step(random, TimeSpan.FromMilliseconds(random.Next(20) switch { 0 => 0, < 4 => 1, _ => 50 }), token));
        }
        catch (OperationCanceledException cancelled) when (cancelled.CancellationToken == token)
        {
            Interlocked.Increment(ref _cancellations);
        }
        catch (TimeoutException)
        {
            Interlocked.Increment(ref _timeouts);
        }
        catch (Exception error)
        {
            Workload.Fail(error.ToString());
        }
    }
}

/// <summary>What one step has to choose with, and to pass to its waits.</summary>
internal readonly record struct Step(Random Random, TimeSpan Timeout, CancellationToken Token);
