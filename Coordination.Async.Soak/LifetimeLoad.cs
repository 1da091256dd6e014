namespace Coordination.Async.Soak;

/// <summary>Routines, a resource and lazies: runs never overlap, and each value is disposed once and never while in use.</summary>
internal sealed class LifetimeLoad : Workload
{
    private readonly int[] _runs = new int[4];
    private readonly KeyedRefCount<int, Tracked> _routines;
    private readonly RefCount<Tracked> _resource;
    private AsyncLazy<object> _lazy = NewLazy();
    private int _liveValues;

    public LifetimeLoad()
    {
        _resource = new(_ => Task.FromResult(new Tracked(this)), new() { Name = "resource" });
        _routines = new(_ => new Tracked(this), RunAsync, new()
        {
            Name = "routines",
            Retry = _ => Backoff.Constant(TimeSpan.FromMilliseconds(1)),
            ReleaseDelay = TimeSpan.FromMilliseconds(1),
            OnExit = exit => Require(exit.Error is null or TimeoutException, "A run ended with an error other than its own timeout."),
        });
        _routines.Start();
    }

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var key = random.Next(_runs.Length);
        switch (random.Next(12))
        {
            case 0:
                _resource.Invalidate();
                _routines.Reset(key);
                Volatile.Write(ref _lazy, NewLazy());
                break;
            case < 4:
                var lazy = Volatile.Read(ref _lazy);
                Require(await lazy.GetValueAsync(timeout, token) == await lazy.GetValueAsync(token), "A lazy gave two values.");
                break;
            default:
                using (_routines.AddRef(key))
                using (var lease = await _resource.AcquireAsync(timeout, token))
                {
                    await Task.Yield();
                    Require(!lease.Value.IsDisposed, "A value was released under a lease.");
                }

                break;
        }
    }

    protected override async ValueTask CheckAsync()
    {
        await _routines.DisposeAsync();
        await _resource.DisposeAsync();
        Require(_liveValues == 0 && _runs.Sum() == 0, $"After disposal, {_liveValues} values and {_runs.Sum()} runs are left.");
    }

    private static AsyncLazy<object> NewLazy() => new(async token =>
    {
        await Task.Yield();
        token.ThrowIfCancellationRequested();
        return new object();
    });

    private async Task RunAsync(int key, Tracked value, CancellationToken token)
    {
        Require(Interlocked.Increment(ref _runs[key]) == 1, "Two runs of one key overlap.");
        try
        {
            // Times out, and so fails and is retried, unless it is stopped first.
            await new Trigger().WaitAsync(TimeSpan.FromMilliseconds(1), token);
        }
        finally
        {
            Require(!value.IsDisposed, "A value was disposed under its run.");
            Interlocked.Decrement(ref _runs[key]);
        }
    }

    private sealed class Tracked : IDisposable
    {
        private readonly LifetimeLoad _owner;
        private int _disposals;

        public Tracked(LifetimeLoad owner) => Interlocked.Increment(ref (_owner = owner)._liveValues);

        public bool IsDisposed => Volatile.Read(ref _disposals) > 0;

        public void Dispose()
        {
            Require(Interlocked.Increment(ref _disposals) == 1, "A value was disposed twice.");
            Interlocked.Decrement(ref _owner._liveValues);
        }
    }
}
