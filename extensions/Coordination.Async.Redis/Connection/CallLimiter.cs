using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>Bounds the calls in flight. The rest wait here and are sent in order, so a call in another lane has little ahead of it on the connection.</summary>
internal sealed class CallLimiter
{
    /// <summary>A call weighs one, and one more for each <see cref="BytesPerWeight"/> that it sends.</summary>
    private const int Capacity = 256;
    private const int BytesPerWeight = 16 * 1024;

    private static readonly TimeSpan LongWait = TimeSpan.FromSeconds(1);

    // Guarded by _waiting.
    private readonly Queue<Call> _waiting = [];
    private long _inFlight;
    private bool _isDraining;

    /// <param name="send">Sends the command. It reports a failure through its task.</param>
    /// <param name="bytes">About how much it sends.</param>
    /// <param name="token">If it fires before the call's turn, the call is never sent.</param>
    public Task<T> RunAsync<T>(Func<Task<T>> send, long bytes, CancellationToken token)
    {
        var weight = 1 + (bytes / BytesPerWeight);
        lock (_waiting)
        {
            if (_isDraining || _waiting.Count > 0 || _inFlight >= Capacity)
            {
                var call = new Call<T>(send, weight, token);
                _waiting.Enqueue(call);
                return call.Result;
            }

            _inFlight += weight;
        }

        return SendAsync(send, weight);
    }

    private async Task<T> SendAsync<T>(Func<Task<T>> send, long weight)
    {
        try
        {
            return await send().ConfigureAwait(false);
        }
        catch (Exception error) when (error is RedisConnectionException or RedisTimeoutException)
        {
            FailLongWaits(error);
            throw;
        }
        finally
        {
            Release(weight);
        }
    }

    /// <summary>In an outage each call takes the client's whole timeout, so a long line would otherwise take hours to hear of it.</summary>
    private void FailLongWaits(Exception cause)
    {
        lock (_waiting)
        {
            while (_waiting.TryPeek(out var call) && Stopwatch.GetElapsedTime(call.Since) > LongWait)
            {
                _waiting.Dequeue().Fail(cause);
            }
        }
    }

    /// <summary>One thread at a time sends the waiting calls, which keeps their order.</summary>
    private void Release(long weight)
    {
        lock (_waiting)
        {
            _inFlight -= weight;
            if (_isDraining || _waiting.Count == 0)
            {
                return;
            }

            _isDraining = true;
        }

        while (Next() is { } call)
        {
            call.Send(this);
        }
    }

    private Call? Next()
    {
        lock (_waiting)
        {
            _isDraining = _inFlight < Capacity && _waiting.Count > 0;
            if (!_isDraining)
            {
                return null;
            }

            _inFlight += _waiting.Peek().Weight;
            return _waiting.Dequeue();
        }
    }

    private abstract class Call(long weight)
    {
        public long Weight => weight;

        public long Since { get; } = Stopwatch.GetTimestamp();

        public abstract void Send(CallLimiter lane);

        public abstract void Fail(Exception cause);
    }

    private sealed class Call<T>(Func<Task<T>> send, long weight, CancellationToken token) : Call(weight)
    {
        private readonly TaskCompletionSource<Task<T>> _sent = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task<T> Result => _sent.Task.Unwrap();

        public override void Send(CallLimiter lane) => _sent.SetResult(lane.SendAsync(token.IsCancellationRequested ? () => Task.FromCanceled<T>(token) : send, Weight));

        public override void Fail(Exception cause) => _sent.SetException(Errors.Copy(cause));
    }
}
