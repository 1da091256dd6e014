using System.Diagnostics;

namespace Coordination.Async.Stores;

/// <summary>A node's takers of one key, oldest first. It takes items only while they wait, and gives back any that come too late.</summary>
/// <typeparam name="TClaim">An item that this node has taken.</typeparam>
/// <param name="times">The node's lease.</param>
/// <param name="staleAfter">The items of a reply that took longer go back, as their lease may be over.</param>
internal abstract class TakerLine<TClaim>(LeaseTimes times, TimeSpan staleAfter) : IPump
    where TClaim : class
{
    private readonly AsyncAutoResetEvent _wake = new();

    // It stores nothing, so an add succeeds only by reaching a taker. Each is given a claim or an error.
    private readonly CondQueue<(TClaim? Claim, Exception? Error)> _takers = new(new() { Capacity = 0 });

    public async Task<TClaim> TakeAsync(CancellationToken token)
    {
        var turn = _takers.TakeAsync(token);
        _wake.Set();
        var (claim, error) = await turn.ConfigureAwait(false);
        return claim ?? throw Copy(error!);
    }

    public async Task RunAsync(CancellationToken token)
    {
        using var listening = Listen(_wake.Set);
        for (var pause = Timeout.InfiniteTimeSpan; ; pause = await ServeAsync(token).ConfigureAwait(false))
        {
            await _wake.TryWaitAsync(pause, token).ConfigureAwait(false);
        }
    }

    /// <summary>Calls <paramref name="wake"/> whenever the key may have got an item.</summary>
    protected abstract IDisposable Listen(Action wake);

    /// <summary>Takes up to <paramref name="most"/> of the oldest items. If it has found the last, it also gives the time after which to look again unasked.</summary>
    protected abstract Task<(IReadOnlyList<TClaim> Claims, TimeSpan? LookAgain)> TakeFromStoreAsync(int most, CancellationToken token);

    /// <summary>Gives back an item that reached no caller. It never throws.</summary>
    protected abstract Task DeclineAsync(TClaim claim);

    protected abstract bool IsPassing(Exception error);

    /// <summary>An exception of the same kind, for one of many callers.</summary>
    protected abstract Exception Copy(Exception error);

    /// <summary>Gives the time after which to look again unasked.</summary>
    private async Task<TimeSpan> ServeAsync(CancellationToken token)
    {
        try
        {
            while (_takers.WaiterCount is > 0 and var takers)
            {
                var sent = Stopwatch.GetTimestamp();
                var (claims, lookAgain) = await TakeFromStoreAsync(takers, token).ConfigureAwait(false);

                var isStale = Stopwatch.GetElapsedTime(sent) > staleAfter;
                var declined = claims.Where(claim => isStale || !_takers.TryAdd((claim, null))).Select(DeclineAsync).ToList();
                await Task.WhenAll(declined).ConfigureAwait(false);
                if (declined.Count == 0 && lookAgain is { } pause)
                {
                    return pause;
                }
            }
        }
        catch (Exception error) when (IsPassing(error))
        {
            return times.RetryDelay;
        }
        catch (Exception error) when (!token.IsCancellationRequested)
        {
            while (_takers.TryAdd((null, error)))
            {
                // Each of them would meet the same error.
            }
        }

        return Timeout.InfiniteTimeSpan;
    }
}
