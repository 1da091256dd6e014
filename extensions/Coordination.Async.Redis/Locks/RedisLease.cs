using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>A hold, and the local deadline at which it counts as lost.</summary>
internal sealed class RedisLease : SharedLockLease
{
    private readonly Ticket _ticket;
    private readonly LeaseTimes _times;
    private readonly CancellationTokenSource _lost;
    private readonly LeaseAlarm _deadline;

    public RedisLease(Ticket ticket, long fencingToken, LeaseTimes times, CancellationTokenSource lost)
        : base(fencingToken, lost.Token)
    {
        (_ticket, _times, _lost) = (ticket, times, lost);
        _deadline = new LeaseAlarm(OnDeadline);
    }

    // These three run under the line's lock.

    public void Renew(long sentAt)
    {
        if (!Lost.IsCancellationRequested)
        {
            SetDeadline(_times.Safe - Stopwatch.GetElapsedTime(sentAt));
        }
    }

    public void Lose()
    {
        var isNews = !_lost.IsCancellationRequested;
        CoordinationDiagnostics.ReportIfFails(_lost.CancelAsync());
        if (isNews)
        {
            _ticket.Line.LogLoss(FencingToken);
        }
    }

    public void StopDeadline() => _deadline.Stop();

    protected override ValueTask ReleaseCoreAsync() => new(_ticket.Line.LeaveAsync(_ticket));

    private void SetDeadline(TimeSpan left) => _deadline.Set(left);

    /// <summary>A lost hold leaves when its lease is over, or a connection that came back would go on renewing it.</summary>
    private void OnDeadline()
    {
        if (Lost.IsCancellationRequested)
        {
            ThreadPool.UnsafeQueueUserWorkItem(static ticket => _ = ticket.Line.LeaveAsync(ticket), _ticket, preferLocal: false);
        }
        else
        {
            Lose();
            SetDeadline(_times.Lease - _times.Safe);
        }
    }
}
