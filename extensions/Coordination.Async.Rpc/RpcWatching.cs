namespace Coordination.Async.Rpc;

/// <summary>Sends changes of state down a server stream. It works on any gRPC server too.</summary>
/// <remarks>Once the transport's buffers are full, a slow client skips ahead. It holds up nobody, and always reaches the latest state.</remarks>
public static class RpcWatching
{
    /// <summary>Sends a snapshot now, and after each broadcast any that is not equal to the last, until it is cancelled.</summary>
    /// <param name="responses">The call's stream.</param>
    /// <param name="broadcast">Guards the state.</param>
    /// <param name="snapshot">Runs under the lock, and makes a new message each time.</param>
    /// <param name="cancellationToken">The call's token.</param>
    public static Task WriteChangesAsync<TMessage>(this IAsyncStreamWriter<TMessage> responses, Broadcast broadcast, Func<TMessage> snapshot, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(responses);
        ArgumentNullException.ThrowIfNull(broadcast);
        return WriteAsync(responses, broadcast.WatchAsync(snapshot, cancellationToken: cancellationToken), static message => message, cancellationToken);
    }

    /// <summary>Sends a message for the value now, and for each change any that is not equal to the last, until the value is completed.</summary>
    /// <param name="responses">The call's stream.</param>
    /// <param name="watched">The value.</param>
    /// <param name="toMessage">Makes a new message each time.</param>
    /// <param name="cancellationToken">The call's token.</param>
    public static Task WriteChangesAsync<T, TMessage>(this IAsyncStreamWriter<TMessage> responses, Watchable<T> watched, Func<T, TMessage> toMessage, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(responses);
        ArgumentNullException.ThrowIfNull(watched);
        ArgumentNullException.ThrowIfNull(toMessage);
        return WriteAsync(responses, watched.WatchAsync(cancellationToken), toMessage, cancellationToken);
    }

    private static async Task WriteAsync<T, TMessage>(IAsyncStreamWriter<TMessage> responses, IAsyncEnumerable<T> changes, Func<T, TMessage> toMessage, CancellationToken token)
    {
        var last = default(Maybe<TMessage>);
        await foreach (var change in changes.ConfigureAwait(false))
        {
            var message = toMessage(change);
            if (!last.TryGetValue(out var sent) || !EqualityComparer<TMessage>.Default.Equals(sent, message))
            {
                last = new Maybe<TMessage>(message);
                await responses.WriteAsync(message, token).ConfigureAwait(false);
            }
        }
    }
}
