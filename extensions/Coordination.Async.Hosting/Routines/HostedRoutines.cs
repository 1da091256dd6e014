using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Hosting;

/// <summary>Ties one set of keyed routines to the host's start and shutdown, and to its source of keys.</summary>
internal sealed class HostedRoutines<TKey, TValue> : IHostedLifecycleService, IAsyncDisposable, IDisposable
    where TKey : notnull
{
    private readonly IServiceProvider _services;
    private readonly ILogger _logger;
    private readonly string _name;
    private readonly CancellationTokenSource _stopping = new();

    // Fires at the host's shutdown timeout. Without it, a run that ignores its token would hang the container's disposal.
    private readonly CancellationTokenSource _outOfTime = new();

    private readonly ShutdownLimit _limit;
    private readonly CancellationTokenRegistration _limitLink;

    // The keys of the runs in progress that have not been logged as abandoned. A disposed Keyed no longer lists them.
    private readonly ConcurrentDictionary<object, TKey> _running = new();

    private Task _following = Task.CompletedTask;
    private volatile bool _isGuarded;
    private int _hasWarned;

    public HostedRoutines(
        IServiceProvider services,
        Func<IServiceProvider, TKey, TValue> create,
        Func<IServiceProvider, TKey, TValue, CancellationToken, Task> run,
        Action<KeyedOptions<TKey, TValue>>? configure)
    {
        var options = new KeyedOptions<TKey, TValue>();
        configure?.Invoke(options);
        options.TimeProvider ??= services.GetService<TimeProvider>();
        _name = options.Name ??= typeof(TValue).Name;
        _services = services;
        _logger = services.GetRequiredService<ILoggerFactory>().CreateLogger(Log.Category);
        _limit = services.GetRequiredService<ShutdownLimit>();
        _limit.Begun.Token.UnsafeRegister(_ => CoordinationDiagnostics.ReportIfFails(_stopping.CancelAsync()), null);
        _limitLink = _limit.Passed.Token.UnsafeRegister(static outOfTime => ((CancellationTokenSource)outOfTime!).Cancel(), _outOfTime);
        options.AbandonOn.Register(_outOfTime.Cancel);
        options.AbandonOn = _outOfTime.Token;
        Routines = new Keyed<TKey, TValue>(Create, RunInScopeAsync, options.LogExits(_logger));

        TValue Create(TKey key)
        {
            var value = create(services, key);
            Guard();
            return value;
        }

        async Task RunInScopeAsync(TKey key, TValue value, CancellationToken token)
        {
            var id = new object();
            _running[id] = key;
            try
            {
                var scope = services.CreateAsyncScope();
                await using (scope.ConfigureAwait(false))
                {
                    await run(scope.ServiceProvider, key, value, token).ConfigureAwait(false);
                }
            }
            finally
            {
                _running.TryRemove(id, out _);
            }
        }
    }

    /// <summary>Yields at once and after each change. What it yields reads the keys, and may throw.</summary>
    public delegate IAsyncEnumerable<Func<IEnumerable<TKey>>> KeySource(IServiceProvider services, CancellationToken token);

    public Keyed<TKey, TValue> Routines { get; }

    public Task StartAsync(CancellationToken cancellationToken)
    {
        if (_services.GetService<KeySource>() is { } source)
        {
            // The first keys come without waiting, so they are set by the time the host has started. Later ones must not
            // see the starter's async locals.
            using var flow = ExecutionContext.IsFlowSuppressed() ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow();
            _following = FollowAsync(source(_services, _stopping.Token));
        }

        Routines.Start(_stopping.Token);
        return Task.CompletedTask;
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        var stopped = Routines.StopAsync(CancellationToken.None);
        await _stopping.CancelAsync().ConfigureAwait(false);
        await Task.WhenAll(stopped, _following).WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!stopped.IsCompleted)
        {
            // The time is spent, whether or not the host goes on to call StoppedAsync.
            _outOfTime.Cancel();
            LogAbandoned(wasWaiting: true);
        }
    }

    /// <summary>Disposes the values now. The container would first dispose the services that they were made from.</summary>
    public async Task StoppedAsync(CancellationToken cancellationToken)
    {
        using var timeout = cancellationToken.Register(_outOfTime.Cancel);
        await DisposeRoutinesAsync().ConfigureAwait(false);
    }

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>The host may never have been stopped, as when another service fails to start, so this keeps a limit of its own.</summary>
    public async ValueTask DisposeAsync()
    {
        _limit.Begin();
        await DisposeRoutinesAsync().ConfigureAwait(false);

        // The limit's timer runs on, and must not keep the container's objects, or a plug-in's types, alive.
        _limitLink.Unregister();
    }

    public void Dispose() => CoordinationDiagnostics.ReportIfFails(DisposeAsync().AsTask());

    private async Task DisposeRoutinesAsync()
    {
        var hadTime = !_outOfTime.IsCancellationRequested;
        await Routines.DisposeAsync().ConfigureAwait(false);
        if (_outOfTime.IsCancellationRequested)
        {
            LogAbandoned(hadTime);
        }
    }

    /// <summary>Names the runs in progress. If there are none and the time ran out during a wait, a value or a callback held it up.</summary>
    private void LogAbandoned(bool wasWaiting)
    {
        var runs = _running.ToArray();
        if ((runs.Length > 0 || wasWaiting) && Interlocked.Exchange(ref _hasWarned, 1) == 0 && runs.Length == 0)
        {
            _logger.DisposalAbandoned(_name);
        }

        foreach (var run in runs.Where(_running.TryRemove))
        {
            _logger.RoutineAbandoned(_name, new KeyText(run.Value));
        }
    }

    private void Guard()
    {
        try
        {
            _isGuarded = _isGuarded || _services.GetService<DisposalGuard<TKey, TValue>>() is not null;
        }
        catch (ObjectDisposedException)
        {
            // The container's disposal has begun already.
            _limit.Begin();
        }
    }

    private async Task FollowAsync(IAsyncEnumerable<Func<IEnumerable<TKey>>> changes)
    {
        try
        {
            await foreach (var readKeys in changes.ConfigureAwait(false))
            {
                Sync(readKeys);
            }
        }
        catch (OperationCanceledException) when (_stopping.IsCancellationRequested)
        {
            // The host is stopping.
        }
        catch (Exception error)
        {
            _logger.KeysUnreadable(_name, error);
        }
    }

    private void Sync(Func<IEnumerable<TKey>> readKeys)
    {
        try
        {
            // One at a time first, so that a key whose value cannot be made holds up no other.
            Routines.SyncKeys(readKeys().ToList().FindAll(TrySet));
        }
        catch (Exception error)
        {
            _logger.KeysUnreadable(_name, error);
        }
    }

    private bool TrySet(TKey key)
    {
        try
        {
            Routines.SetKey(key);
            return true;
        }
        catch (Exception error)
        {
            _logger.KeyNotCreated(_name, new KeyText(key), error);
            return false;
        }
    }
}
