using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>A node's takers of one key, oldest first. It takes an item only while one of them waits, and gives back one that comes too late.</summary>
internal sealed class TakerLine(Link link, Address address) : IPump
{
    private readonly KeyItemStore _store = new(link, address);
    private readonly AsyncAutoResetEvent _wake = new();

    // It stores nothing, so an add succeeds only by reaching a taker. Each is given a claim or an error.
    private readonly CondQueue<(TakenItem? TakenItem, Exception? Error)> _takers = new(new() { Capacity = 0 });

    public async Task<TakenItem> TakeAsync(CancellationToken token)
    {
        var turn = _takers.TakeAsync(token);
        _wake.Set();
        var (claim, error) = await turn.ConfigureAwait(false);
        return claim ?? throw Errors.Copy(error!);
    }

    public async Task RunAsync(CancellationToken token)
    {
        using var listening = link.Listen(address, address.Key!, _wake.Set, _store.Evidence);
        for (var pause = Timeout.InfiniteTimeSpan; ; pause = await ServeAsync().ConfigureAwait(false))
        {
            await _wake.TryWaitAsync(pause, token).ConfigureAwait(false);
        }
    }

    /// <summary>Gives the time after which to look again unasked.</summary>
    private async Task<TimeSpan> ServeAsync()
    {
        try
        {
            while (_takers.WaiterCount > 0)
            {
                var sent = Stopwatch.GetTimestamp();
                var (claim, lookAgain) = await _store.TakeAsync().ConfigureAwait(false);
                if (claim is null)
                {
                    return lookAgain;
                }

                // A reply that was held up may bring an item whose lease is over.
                if (Stopwatch.GetElapsedTime(sent) > link.Lease / 2 || !_takers.TryAdd((claim, null)))
                {
                    await _store.DeclineAsync(claim).ConfigureAwait(false);
                }
            }
        }
        catch (Exception error) when (Link.IsPassing(error))
        {
            return link.RetryDelay;
        }
        catch (Exception error)
        {
            while (_takers.TryAdd((null, error)))
            {
                // Each of them would meet the same error.
            }
        }

        return Timeout.InfiniteTimeSpan;
    }
}
