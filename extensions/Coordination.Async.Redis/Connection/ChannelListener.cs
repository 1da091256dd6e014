using System.Collections.Concurrent;

namespace Coordination.Async.Redis;

/// <summary>A node's one subscription for a name. Messages are only hints: listeners also look after each gap, and on a slow timer.</summary>
internal sealed class ChannelListener(Link link, string channel) : IPump
{
    private const int KeysPerCommand = 1_000;

    private readonly ConcurrentDictionary<string, Listener> _listeners = new();

    public async Task RunAsync(CancellationToken token)
    {
        var (subscriber, name) = (link.Redis.GetSubscriber(), RedisChannel.Literal(channel));
        Action<RedisChannel, RedisValue> onMessage = (_, hint) => _listeners.GetValueOrDefault(hint.ToString())?.Wake();
        var (isSubscribed, hasReconnected, retry) = (false, false, link.RetryDelay);
        try
        {
            while (true)
            {
                // Started first, so that a reconnection during the work below is not missed.
                var reconnected = link.Reconnected.TryWaitAsync(link.Heartbeat, token).AsTask();
                var wasSubscribed = isSubscribed;
                if (!isSubscribed)
                {
                    isSubscribed = await link.TrySendAsync(() => subscriber.SubscribeAsync(name, onMessage)).ConfigureAwait(false);
                    _ = isSubscribed ? null : Unsubscribe();
                }
                else if (hasReconnected)
                {
                    // The client subscribes again by itself, and this answer comes after that.
                    await link.TrySendAsync(() => subscriber.PingAsync()).ConfigureAwait(false);
                }

                await SweepAsync(isAfterGap: hasReconnected || isSubscribed != wasSubscribed).ConfigureAwait(false);
                if (isSubscribed || retry >= link.Heartbeat)
                {
                    hasReconnected = await reconnected.ConfigureAwait(false);
                }
                else
                {
                    // A refusal may pass with no reconnection, and until the next try the listeners hear nothing.
                    await Task.WhenAny(reconnected, Task.Delay(retry, token)).ConfigureAwait(false);
                    token.ThrowIfCancellationRequested();
                    (hasReconnected, retry) = (reconnected.IsCompleted, 2 * retry);
                }
            }
        }
        finally
        {
            await Unsubscribe().ConfigureAwait(false);
        }

        Task<bool> Unsubscribe() => SucceedsAsync(() => subscriber.UnsubscribeAsync(name, onMessage, CommandFlags.FireAndForget));
    }

    /// <summary>The listeners' own commands meet the same errors, and pass on those that will last.</summary>
    private static async Task<bool> SucceedsAsync(Func<Task> command)
    {
        try
        {
            await command().ConfigureAwait(false);
            return true;
        }
        catch (Exception)
        {
            return false;
        }
    }

    private async Task SweepAsync(bool isAfterGap)
    {
        var listeners = _listeners.Values.Where(listener => isAfterGap || !listener.HasOwnTimer).ToLookup(listener => listener.Evidence is null);
        foreach (var listener in listeners[true])
        {
            listener.Wake();
        }

        try
        {
            await Task.WhenAll(listeners[false].Chunk(KeysPerCommand).Select(batch => WakeWhereFoundAsync(batch))).ConfigureAwait(false);
        }
        catch (RedisConnectionException error) when (!Errors.IsPassing(error))
        {
            // An idle listener sends nothing, and so would never meet a refused login.
            foreach (var listener in listeners[false])
            {
                listener.Wake();
            }
        }
        catch (Exception)
        {
            // The link has logged it, and the next sweep looks again.
        }
    }

    /// <summary>One command clears a thousand idle keys. Only a batch with a find is split.</summary>
    private async Task WakeWhereFoundAsync(ArraySegment<Listener> batch)
    {
        RedisKey[] keys = [.. batch.Select(listener => listener.Evidence!.Value)];
        var found = await link.ReadAsync(new Address(channel), (database, flags) => database.KeyExistsAsync(keys, flags), default).ConfigureAwait(false);
        if (found == batch.Count)
        {
            Array.ForEach([.. batch], listener => listener.Wake());
        }
        else if (found > 0)
        {
            await Task.WhenAll(WakeWhereFoundAsync(batch[..(batch.Count / 2)]), WakeWhereFoundAsync(batch[(batch.Count / 2)..])).ConfigureAwait(false);
        }
    }

    /// <summary>One pump's interest in one message. There is at most one at a time for each.</summary>
    public sealed class Listener : IDisposable
    {
        private readonly KeyedRef<ChannelListener> _topic;
        private readonly string _hint;

        public Listener(KeyedRef<ChannelListener> topic, string hint, Action wake, RedisKey? evidence, bool hasOwnTimer)
        {
            (_topic, _hint, Wake, Evidence, HasOwnTimer) = (topic, hint, wake, evidence, hasOwnTimer);
            topic.Value._listeners[hint] = this;
        }

        public Action Wake { get; }

        public RedisKey? Evidence { get; }

        public bool HasOwnTimer { get; }

        public void Dispose()
        {
            _topic.Value._listeners.TryRemove(KeyValuePair.Create(_hint, this));
            _topic.Dispose();
        }
    }
}
