using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>Makes the client ask its servers for their roles. By itself it does so once a minute, unless a connection breaks.</summary>
/// <param name="redis">The client.</param>
/// <param name="pause">The least time from the end of one search to the start of the next.</param>
internal sealed class PrimarySearch(IConnectionMultiplexer redis, TimeSpan pause)
{
    private int _isSearching;
    private long? _endedAt;

    public void Start()
    {
        if (Interlocked.Exchange(ref _isSearching, 1) == 0)
        {
            _ = SearchAsync();
        }
    }

    private async Task SearchAsync()
    {
        if (_endedAt is not { } ended || Stopwatch.GetElapsedTime(ended) >= pause)
        {
            // If it fails, so does the next command, which starts another.
            await ((Task)Task.Run(() => redis.ConfigureAsync())).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _endedAt = Stopwatch.GetTimestamp();
        }

        Volatile.Write(ref _isSearching, 0);
    }
}
