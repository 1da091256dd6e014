using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace Coordination.Async.Stores;

/// <summary>A node's row in its store: the numbers of its batches, its renewals, and its recovery after a failure.</summary>
/// <remarks>Only the node's <see cref="Exchange"/> calls it, one call at a time. <see cref="ISqlStore"/> describes the protocol.</remarks>
internal sealed class Session(ISqlStore store, LeaseTimes times, CommandQueue queue, Holdings holdings, Interests interests)
{
    private static readonly TimeSpan BetweenSweeps = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(5);

    private readonly long _node = BitConverter.ToInt64(RandomNumberGenerator.GetBytes(sizeof(long))) & long.MaxValue;
    private long _lastNumber;
    private bool _isInStep;
    private bool _hasAppliedSinceRecovery;

    // Timestamps. The last write is that of any batch since the row was first made, whether or not it was answered.
    private long? _lastWriteAt;
    private long _renewedAt;
    private long _sweptAt;
    private TimeSpan _renewAfter;

    // The batch whose answer was lost, and why.
    private (Batch Batch, StoreException Fault)? _inDoubt;

    /// <summary>Negative once a renewal is due.</summary>
    public TimeSpan UntilRenewal => _isInStep ? _renewAfter - Stopwatch.GetElapsedTime(_renewedAt) : TimeSpan.MinValue;

    /// <summary>Whether a failure may have left something in the store that this node does not know of.</summary>
    public bool OwesRecovery => !_isInStep && MayHaveRow;

    public IEnumerable<Command> InDoubt => _inDoubt?.Batch.Commands ?? [];

    private bool MayHaveRow => InDoubt.Any(static command => !command.IsOver) || (_lastWriteAt is { } at && Stopwatch.GetElapsedTime(at) < 2 * times.Lease);

    /// <summary>Sends the next batch of any commands, or only renews. It recovers instead if that must come first.</summary>
    public async Task WriteAsync()
    {
        if (!_isInStep || Stopwatch.GetElapsedTime(_renewedAt) > times.Lease)
        {
            await RecoverAsync().ConfigureAwait(false);
            return;
        }

        var commands = queue.Take(readsOnly: false);
        var isDurable = UntilRenewal <= TimeSpan.Zero || !commands.TrueForAll(static command => command.OnlyReads || command.Verb == Verb.Leave);
        var sentAt = (_lastWriteAt = Stopwatch.GetTimestamp()).Value;
        var batch = new Batch(_node, ++_lastNumber, isDurable, Sweeps: isDurable && Stopwatch.GetElapsedTime(_sweptAt) > BetweenSweeps, commands);
        var reply = await SendAsync(batch).ConfigureAwait(false);
        if (reply.Status != BatchStatus.Applied)
        {
            OnNotApplied(batch, reply);
            return;
        }

        _hasAppliedSinceRecovery = true;
        _sweptAt = reply.NextChore == 0 ? 0 : batch.Sweeps ? sentAt : _sweptAt;
        if (isDurable)
        {
            OnRenewed(sentAt, reply.NextChore < 0 ? times.Heartbeat : Stopwatch.GetElapsedTime(sentAt) + TimeSpan.FromMicroseconds(reply.NextChore) + ShortestPause);
        }

        Answer(batch, reply);
    }

    /// <summary>Sends the reads that wait. False if there are none.</summary>
    public async Task<bool> TryReadAsync()
    {
        var batch = new Batch(_node, Number: 0, IsDurable: false, Sweeps: false, queue.Take(readsOnly: true));
        if (batch.Commands.Count > 0)
        {
            Answer(batch, await SendAsync(batch).ConfigureAwait(false));
        }

        return batch.Commands.Count > 0;
    }

    /// <summary>After any failure the server may be another one, which has not got the last commits.</summary>
    public void OnFailure() => _isInStep = false;

    /// <summary>Gives back everything, and deletes the node's row.</summary>
    public Task CloseAsync() => _lastWriteAt is not null ? store.RecoverAsync(new RecoveryRequest(_node, ++_lastNumber, [], [], IsLast: true)) : Task.CompletedTask;

    private async Task<Reply> SendAsync(Batch batch)
    {
        try
        {
            return await store.ApplyAsync(batch).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            var fault = store.Explain(error);
            if (batch.Number > 0 && fault.MayBeApplied)
            {
                _inDoubt = (batch, fault);
            }
            else
            {
                queue.PutBack(batch.Commands);
            }

            throw fault;
        }
    }

    private void OnNotApplied(Batch batch, Reply reply)
    {
        queue.PutBack(batch.Commands);
        interests.Deliver(reply.Hints);
        _isInStep = reply.Status == BatchStatus.SendAgain;
        if (!_isInStep && !_hasAppliedSinceRecovery)
        {
            throw TooSlow();
        }
    }

    private StoreException TooSlow() => new(FaultKind.Outage, $"This node's lease of {times.Lease} ended between two calls to {store.Name}. If that goes on, raise LeaseTime.");

    private void Answer(Batch batch, Reply reply)
    {
        var rows = CollectionsMarshal.AsSpan(reply.Rows);
        List<Command>? deferred = null;
        for (var i = 0; i < batch.Commands.Count; i++)
        {
            var count = 0;
            while (count < rows.Length && rows[count].Command == i)
            {
                count++;
            }

            if (count == 1 && rows[0].X == Row.Deferred)
            {
                (deferred ??= []).Add(batch.Commands[i]);
            }
            else
            {
                batch.Commands[i].Answer(rows[..count]);
            }

            rows = rows[count..];
        }

        queue.PutBack(deferred ?? []);
        interests.Deliver(reply.Hints);
    }

    private async Task RecoverAsync()
    {
        var (places, items) = holdings.Snapshot();
        var sentAt = Stopwatch.GetTimestamp();
        var found = await store.RecoverAsync(new RecoveryRequest(_node, ++_lastNumber, places, items, IsLast: false)).ConfigureAwait(false);
        (_isInStep, _hasAppliedSinceRecovery, _lastWriteAt) = (true, false, sentAt);
        SettleDoubt(found);
        holdings.KeepOnly(found.Places, found.Items);

        // The first batch after this learns when other nodes' leases end.
        OnRenewed(sentAt, TimeSpan.Zero);
        interests.Deliver(found.Hints);
        interests.OnHintsMayBeLost();
        if (Stopwatch.GetElapsedTime(sentAt) > times.Lease)
        {
            throw TooSlow();
        }
    }

    private void SettleDoubt(Recovery found)
    {
        if (_inDoubt is not var (batch, fault))
        {
            return;
        }

        _inDoubt = null;
        var again = new List<Command>();
        foreach (var (index, command) in batch.Commands.Index())
        {
            if (command.IsRepeatable || (found.First < batch.Number && found.Applied != batch.Number))
            {
                again.Add(command);
            }
            else if (found.Applied == batch.Number)
            {
                command.Answer(found.Refused.Contains(index) ? [new Row(index, 0)] : []);
            }
            else
            {
                // The row that knew has expired.
                command.Fail(fault);
            }
        }

        queue.PutBack(again);
    }

    private void OnRenewed(long sentAt, TimeSpan next)
    {
        (_renewedAt, _renewAfter) = (sentAt, next < times.Heartbeat ? next : times.Heartbeat);
        holdings.Renew(sentAt);
    }
}
