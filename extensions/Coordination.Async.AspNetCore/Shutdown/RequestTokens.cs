using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Coordination.Async.AspNetCore;

/// <summary>One request's tokens. Shutdown cancels its waits at once, and its writes a little later. A client that hangs up cancels both.</summary>
/// <remarks>
/// Cancelling a write cuts off the response, and Kestrel drops the connection if the write was waiting. So writes get a grace period, which
/// begins once the host is stopping and the response is being written.
/// </remarks>
internal sealed class RequestTokens : IDisposable
{
    private const int Stopping = 1;
    private const int Writing = 2;

    private static readonly TimeSpan WriteGrace = TimeSpan.FromSeconds(5);

    // These have no timer and no link, so they are never disposed, and a timer that fires late may still cancel them.
    private readonly CancellationTokenSource _waits = new();
    private readonly CancellationTokenSource _writes = new();
    private readonly CancellationTokenSource _overdue = new();
    private readonly CancellationTokenRegistration _onAborted;
    private readonly CancellationTokenRegistration _onStopping;
    private ITimer? _grace;
    private int _state;

    public RequestTokens(HttpContext context, CancellationToken aborted)
    {
        var stopping = context.RequestServices.GetService<IHostApplicationLifetime>()?.ApplicationStopping ?? default;
        Clock = context.RequestServices.GetService<TimeProvider>() ?? TimeProvider.System;
        Aborted = aborted;
        _onAborted = aborted.UnsafeRegister(static self => ((RequestTokens)self!).Cancel(), this);
        _onStopping = stopping.UnsafeRegister(static self => ((RequestTokens)self!).OnStopping(), this);
    }

    public TimeProvider Clock { get; }

    /// <summary>The request's token as it was before, which shutdown does not cancel.</summary>
    public CancellationToken Aborted { get; }

    public CancellationToken Waits => _waits.Token;

    public CancellationToken Writes => _writes.Token;

    public bool IsStopping => (Volatile.Read(ref _state) & Stopping) != 0;

    /// <summary>Notes that a write is beginning, and gives the token that it is to use in place of <paramref name="token"/>.</summary>
    /// <remarks>A write with no token does not expect to fail when the client hangs up, so only the end of the grace period cancels it.</remarks>
    public CancellationToken ForWrite(CancellationToken token)
    {
        Note(Writing);
        return token == Waits ? Writes : token.CanBeCanceled ? token : _overdue.Token;
    }

    /// <summary>Cancels both tokens.</summary>
    public void Cancel()
    {
        // Waits goes first, as a failed write is expected only once that has been cancelled.
        try
        {
            _waits.Cancel();
        }
        finally
        {
            _writes.Cancel();
        }
    }

    /// <summary>Cancels both tokens after a delay, unless the timer is disposed first.</summary>
    public ITimer CancelAfter(TimeSpan delay) => Clock.CreateTimer(static self => ((RequestTokens)self!).Cancel(), this, delay, Timeout.InfiniteTimeSpan);

    public void Dispose()
    {
        _onAborted.Dispose();

        // This waits for an OnStopping that is running on another thread, so its timer is seen below.
        _onStopping.Dispose();
        _grace?.Dispose();
    }

    private void OnStopping()
    {
        // The request may end inside Cancel, so the timer is made first.
        Note(Stopping);
        _waits.Cancel();
    }

    /// <summary>The call that adds the second of the two facts starts the grace period.</summary>
    private void Note(int fact)
    {
        if ((Volatile.Read(ref _state) & fact) == 0 && Interlocked.Or(ref _state, fact) == ((Stopping | Writing) ^ fact))
        {
            _grace = Clock.CreateTimer(static self => ((RequestTokens)self!).OnOverdue(), this, WriteGrace, Timeout.InfiniteTimeSpan);
        }
    }

    private void OnOverdue()
    {
        Cancel();
        _overdue.Cancel();
    }
}
