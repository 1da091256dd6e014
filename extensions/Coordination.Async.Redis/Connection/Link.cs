using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

/// <summary>A node's connection: its settings, its subscriptions, and how a command is tried again.</summary>
internal sealed class Link : IAsyncDisposable
{
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestLoginPause = TimeSpan.FromSeconds(5);

    private readonly string _prefix;
    private readonly string _channelPrefix;
    private readonly string _node = Guid.NewGuid().ToString("N");
    private readonly Pumps<Address, ChannelListener> _topics;
    private readonly PrimarySearch _primary;
    private readonly LoginWatch _login;
    private readonly PrimaryReads _reads;
    private long _lastId;

    // Set when the client's settings have switched EVALSHA off.
    private volatile bool _mustSendText;

    public Link(IConnectionMultiplexer redis, RedisCoordinatorOptions options, ILogger logger, CancellationToken disposing)
    {
        _prefix = options.KeyPrefix;
        if (_prefix is null || _prefix.AsSpan().ContainsAny('{', '}'))
        {
            throw new ArgumentException("KeyPrefix cannot be null or hold braces, which Redis Cluster reads as a hash tag.", nameof(options));
        }

        Times = new LeaseTimes(options.LeaseTime, nameof(options));
        (Redis, Database, Disposing) = (redis, redis.GetDatabase(), disposing);
        (_channelPrefix, Log, Routes) = (ChannelPrefix.Of(redis), new RedisLog(logger), new Routes(redis));
        _primary = new PrimarySearch(redis, Heartbeat < LongestPause ? Heartbeat : LongestPause);
        _login = new LoginWatch(redis, Heartbeat < LongestLoginPause ? Heartbeat : LongestLoginPause);
        _reads = new PrimaryReads(Database, Routes);
        _topics = new Pumps<Address, ChannelListener>(address => new ChannelListener(this, address.Root));
        redis.ConnectionFailed += OnBroken;
        redis.ConnectionRestored += OnRestored;
    }

    public IConnectionMultiplexer Redis { get; }

    public IDatabase Database { get; }

    public CancellationToken Disposing { get; }

    public RedisLog Log { get; }

    public Routes Routes { get; }

    public LeaseTimes Times { get; }

    public TimeSpan Lease => Times.Lease;

    public long LeaseMilliseconds => (long)Math.Ceiling(Lease.TotalMilliseconds);

    public TimeSpan Heartbeat => Times.Heartbeat;

    public TimeSpan RetryDelay => Times.RetryDelay;

    public Trigger Reconnected { get; } = new();

    /// <summary>Counts the deliveries that disposal has to see returned.</summary>
    public AsyncCountdownEvent Loans { get; } = new();

    /// <inheritdoc cref="Errors.IsPassing"/>
    public static bool IsPassing(Exception error) => Errors.IsPassing(error);

    public Address Address(string kind, string name) => Async.Redis.Address.Of(_prefix, kind, name);

    /// <summary>What a script must publish to. The client adds its own prefix to subscriptions only.</summary>
    public RedisValue Channel(Address address) => _channelPrefix + address.Root;

    public string NewId() => FormattableString.Invariant($"{_node}.{Interlocked.Increment(ref _lastId)}");

    /// <summary>Calls <paramref name="wake"/> when <paramref name="hint"/> is published, and whenever a message may have been missed.</summary>
    /// <param name="address">Whose channel to listen on.</param>
    /// <param name="hint">The message.</param>
    /// <param name="wake">Starts a look, and returns at once.</param>
    /// <param name="evidence">A key without which there is nothing to miss.</param>
    /// <param name="hasOwnTimer">Whether it looks at each heartbeat by itself.</param>
    public IDisposable Listen(Address address, string hint, Action wake, RedisKey? evidence = null, bool hasOwnTimer = false) =>
        new ChannelListener.Listener(_topics.Use(new Address(address.Root)), hint, wake, evidence, hasOwnTimer);

    /// <summary>Runs a script at most once, on the primary. Every script goes through here.</summary>
    /// <remarks>
    /// After <paramref name="keys"/> comes one that never exists. While a cluster slot migrates, Redis checks each command of a script
    /// anew and undoes nothing. A missing key makes it answer TRYAGAIN before the script starts, and the call waits for the slot to arrive.
    /// </remarks>
    /// <param name="address">Whose keys they are.</param>
    /// <param name="script">One of <see cref="Scripts"/>.</param>
    /// <param name="keys">The script's KEYS, from 1.</param>
    /// <param name="arguments">Its ARGV.</param>
    /// <param name="isUrgent">Whether it keeps a lease, and so passes the calls that wait to be sent.</param>
    /// <param name="receipt">The last of KEYS, for a script that calls <c>once</c>.</param>
    /// <param name="lanes">Those of the keys' server, if the caller has looked them up.</param>
    /// <param name="token">If it fires while the call waits to be sent, the call is dropped.</param>
    public async Task<RedisResult> RunScriptAsync(
        Address address, string script, RedisKey[] keys, RedisValue[] arguments, bool isUrgent = false, RedisKey? receipt = null, Routes.Lanes? lanes = null, CancellationToken token = default)
    {
        RedisKey[] declared = receipt is { } last ? [.. keys, address["absent"], last] : [.. keys, address["absent"]];
        var bytes = 0L;
        foreach (var argument in arguments)
        {
            bytes += argument.Length();
        }

        lanes ??= Routes.To(declared[0]);
        var start = Stopwatch.GetTimestamp();
        var lane = isUrgent ? lanes.Urgent : Scripts.LineHash(script) is not null ? lanes.Joining : lanes.Ordinary;
        for (var pause = 2; ; pause = Math.Min(2 * pause, (int)RetryDelay.TotalMilliseconds))
        {
            try
            {
                await _login.CheckAsync(lanes.Server, token).ConfigureAwait(false);
                var result = await lane.RunAsync(() => EvaluateAsync(script, declared, arguments), bytes, token).ConfigureAwait(false);
                Log.OnSuccess();
                return result;
            }
            catch (Exception error) when (Errors.IsRedirect(error) && HasTimeLeft(start) && (!Disposing.IsCancellationRequested || Stopwatch.GetElapsedTime(start) < LongestPause))
            {
                // A slot that moves promptly is not worth a warning.
                if (Stopwatch.GetElapsedTime(start) > Heartbeat)
                {
                    Log.OnFailure(error);
                }

                await Task.Delay(pause, token).ConfigureAwait(false);
            }
            catch (Exception error) when (!token.IsCancellationRequested)
            {
                OnFailure(error, lanes);
                throw;
            }
        }
    }

    /// <summary>Sends a read once, in order with the writes, and gives its result only if the primary answered.</summary>
    public async Task<T> ReadAsync<T>(Address address, Func<IDatabase, CommandFlags, Task<T>> read, CancellationToken token)
    {
        var absent = address["absent"];
        var lanes = Routes.To(absent);
        try
        {
            await _login.CheckAsync(lanes.Server, token).ConfigureAwait(false);
            var result = await lanes.Ordinary.RunAsync(() => _reads.SendAsync(absent, read), bytes: 0, token).ConfigureAwait(false);
            Log.OnSuccess();
            return result;
        }
        catch (Exception error) when (!token.IsCancellationRequested)
        {
            OnFailure(error, lanes);
            throw;
        }
    }

    /// <summary>Sends a command that only serves hints. A failure is logged, and gives false.</summary>
    public async Task<bool> TrySendAsync(Func<Task> command)
    {
        try
        {
            await _login.CheckAsync(server: null, default).ConfigureAwait(false);
            return await Routes.Common.Joining.RunAsync(SendAsync, bytes: 0, default).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            OnFailure(error, Routes.Common);
            return false;
        }

        async Task<bool> SendAsync()
        {
            await command().ConfigureAwait(false);
            return true;
        }
    }

    /// <summary>Runs a command that does no harm when repeated.</summary>
    /// <param name="command">Sends it.</param>
    /// <param name="isPatient">Whether to try until the token fires, and not just for the lease time.</param>
    /// <param name="token">Ends the waiting. A command that has been sent goes on.</param>
    public async Task<T> RetryAsync<T>(Func<Task<T>> command, bool isPatient, CancellationToken token)
    {
        var start = Stopwatch.GetTimestamp();
        while (true)
        {
            try
            {
                return await Observed(command()).WaitAsync(token).ConfigureAwait(false);
            }
            catch (Exception error) when (!token.IsCancellationRequested && IsPassing(error) && (isPatient || HasTimeLeft(start)))
            {
                await Reconnected.TryWaitAsync(RetryDelay, token).ConfigureAwait(false);
            }
        }
    }

    /// <summary>Runs a script that calls <c>once</c>: its receipt keeps a repeat from being applied, and gives it the first result.</summary>
    public async Task<bool> WriteOnceAsync(Address address, string script, RedisKey[] keys, RedisValue[] arguments, CancellationToken token, string? id = null)
    {
        var (receipt, sends) = (address[$"receipt:{id ?? NewId()}"], 0);
        var result = await RetryAsync(
            () =>
            {
                sends++;
                return RunScriptAsync(address, script, keys, arguments, receipt: receipt, token: token);
            },
            isPatient: false,
            token).ConfigureAwait(false);
        if (sends == 1)
        {
            // Otherwise an earlier copy may still be on its way, and the receipt is left to expire.
            _ = Observed(Database.KeyDeleteAsync(receipt));
        }

        return (long)result == 1;
    }

    public async ValueTask DisposeAsync()
    {
        Redis.ConnectionFailed -= OnBroken;
        Redis.ConnectionRestored -= OnRestored;
        await Loans.WaitAsync().ConfigureAwait(false);
        await _topics.DisposeAsync().ConfigureAwait(false);
    }

    /// <summary>Keeps the failure of a command that nobody waits for any more from counting as unobserved.</summary>
    public static Task<T> Observed<T>(Task<T> command)
    {
        _ = command.ContinueWith(static failed => failed.Exception, default, TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);
        return command;
    }

    /// <summary>A lock's or a semaphore's script goes by hash first, as the client would look it up by its whole text each time.</summary>
    private async Task<RedisResult> EvaluateAsync(string script, RedisKey[] keys, RedisValue[] arguments)
    {
        if (Scripts.LineHash(script) is { } hash && !_mustSendText)
        {
            try
            {
                return await Database.ScriptEvaluateAsync(hash, keys, arguments, CommandFlags.DemandMaster).ConfigureAwait(false);
            }
            catch (RedisServerException error) when (error.Message.StartsWith("NOSCRIPT", StringComparison.Ordinal))
            {
                // The text loads it.
            }
            catch (RedisCommandException error) when (error.Message.Contains("EVALSHA", StringComparison.Ordinal) && !Errors.IsPassing(error))
            {
                _mustSendText = true;
            }
        }

        return await Database.ScriptEvaluateAsync(script, keys, arguments, CommandFlags.DemandMaster).ConfigureAwait(false);
    }

    /// <summary>The limit is far shorter than the hour for which a receipt is kept.</summary>
    private bool HasTimeLeft(long start) => Stopwatch.GetElapsedTime(start) < Times.Retrying;

    private void OnFailure(Exception error, Routes.Lanes lanes)
    {
        Log.OnFailure(error);
        if (Errors.MayBeWrongServer(error) && !Disposing.IsCancellationRequested)
        {
            lanes.CountBreak();
            _primary.Start();
            _login.Start();
        }
    }

    private void OnBroken(object? sender, ConnectionFailedEventArgs e) => Routes.OnBreak(e.EndPoint);

    private void OnRestored(object? sender, ConnectionFailedEventArgs e)
    {
        _login.OnRestored();
        Reconnected.Signal();
    }
}
