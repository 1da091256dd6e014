namespace Coordination.Async.Stores;

/// <summary>Keeps a node's copy of a trigger or a value fresh, for all who wait on it.</summary>
internal abstract class Follower : IPump
{
    private readonly AsyncAutoResetEvent _wake = new();
    private readonly Watched<Reading?> _latest = new(null);
    private long _reads;

    /// <summary>Waits for a copy that is read after this call, and that <paramref name="accepts"/>.</summary>
    public async ValueTask<CellFields> WaitAsync(Func<CellFields, bool> accepts, CancellationToken token)
    {
        var before = Interlocked.Read(ref _reads);
        var reading = await _latest.WaitAsync(Ends, token).ConfigureAwait(false);
        if (reading!.Number <= before)
        {
            // An older copy is only a reason to look: the key may have gone since.
            var fresh = _latest.WaitAsync(later => later!.Number > before && Ends(later), token);
            _wake.Set();
            reading = await fresh.ConfigureAwait(false);
        }

        return reading!.Error is { } error ? throw Copy(error) : reading.Fields;

        bool Ends(Reading? copy) => copy is not null && (copy.Error is not null || accepts(copy.Fields));
    }

    public async Task RunAsync(CancellationToken token)
    {
        // The subscription wakes this as soon as it stands. A first look does not wait for that.
        using var listening = Listen(_wake.Set);
        while (true)
        {
            var number = Interlocked.Increment(ref _reads);
            try
            {
                _latest.Set(new Reading(number, await ReadAsync(token).ConfigureAwait(false), null));
            }
            catch (Exception error) when (!token.IsCancellationRequested)
            {
                _latest.Set(new Reading(number, default, error));
            }

            await _wake.WaitAsync(token).ConfigureAwait(false);
        }
    }

    /// <summary>Calls <paramref name="wake"/> whenever the fields may have changed.</summary>
    protected abstract IDisposable Listen(Action wake);

    /// <summary>Reads the fields, through any outage.</summary>
    protected abstract Task<CellFields> ReadAsync(CancellationToken token);

    /// <summary>An exception of the same kind, for one of many callers.</summary>
    protected abstract Exception Copy(Exception error);

    private sealed record Reading(long Number, CellFields Fields, Exception? Error);
}
