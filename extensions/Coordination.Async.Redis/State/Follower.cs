namespace Coordination.Async.Redis;

/// <summary>Keeps a node's copy of a trigger's or value's hash fresh, for all who wait on it.</summary>
internal sealed class Follower(Link link, Address address) : IPump
{
    private readonly AsyncAutoResetEvent _wake = new();
    private readonly Watched<Reading?> _latest = new(null);
    private long _reads;

    public static async Task<Fields> ReadAsync(Link link, Address address, bool isPatient, CancellationToken token)
    {
        var fields = await link.RetryAsync(
            () => link.ReadAsync(address, (database, flags) => database.HashGetAsync(address["state"], ["active", "edge", "version", "json"], flags), token), isPatient, token).ConfigureAwait(false);
        return new Fields(fields[0] == "1", (long)fields[1], (long)fields[2], fields[3]);
    }

    /// <summary>Waits for a copy that is read after this call, and that <paramref name="accepts"/>.</summary>
    public async ValueTask<Fields> WaitAsync(Func<Fields, bool> accepts, CancellationToken token)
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

        return reading!.Error is { } error ? throw Errors.Copy(error) : reading.Fields;

        bool Ends(Reading? copy) => copy is not null && (copy.Error is not null || accepts(copy.Fields));
    }

    public async Task RunAsync(CancellationToken token)
    {
        // The subscription wakes this as soon as it stands. A first look does not wait for that.
        using var listening = link.Listen(address, hint: "", _wake.Set);
        while (true)
        {
            var number = Interlocked.Increment(ref _reads);
            try
            {
                _latest.Set(new Reading(number, await ReadAsync(link, address, isPatient: true, token).ConfigureAwait(false), null));
            }
            catch (Exception error) when (!token.IsCancellationRequested)
            {
                _latest.Set(new Reading(number, default, error));
            }

            await _wake.WaitAsync(token).ConfigureAwait(false);
        }
    }

    /// <summary>A trigger has the first two, and a value the last two.</summary>
    public readonly record struct Fields(bool IsActive, long Edge, long Version, ReadOnlyMemory<byte> Json);

    private sealed record Reading(long Number, Fields Fields, Exception? Error);
}
