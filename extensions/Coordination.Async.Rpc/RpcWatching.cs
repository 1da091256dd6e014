namespace Coordination.Async.Rpc;

/// <summary>
/// Pushes live state to a client: sends each change of a <see cref="Watchable{T}"/> or a <see cref="Broadcast"/> down a
/// server-streaming call. It works on any gRPC server too.
/// </summary>
/// <remarks>Once the transport's buffers are full, a slow client skips ahead. It holds up nobody, and always reaches the latest state.</remarks>
/// <example><code><![CDATA[
/// // Counter and Count are generated from a .proto file by Grpc.Tools.
/// var server = new RpcServer();
/// Counter.BindService(server, new LiveCounter(new Watched<long>(7)));
/// await using var connection = RpcConnection.InMemory(server);
/// using var call = new Counter.CounterClient(connection.Invoker).Watch(new Empty(), cancellationToken: token);
/// await call.ResponseStream.MoveNext(token);
/// Console.WriteLine(call.ResponseStream.Current.Value); // prints 7
///
/// class LiveCounter(Watchable<long> count) : Counter.CounterBase
/// {
///     public override Task Watch(Empty request, IServerStreamWriter<Count> responses, ServerCallContext context) =>
///         responses.WriteChangesAsync(count, value => new Count { Value = value }, context.CancellationToken);
/// }
/// ]]></code></example>
public static class RpcWatching
{
    /// <summary>Sends a snapshot now, and after each broadcast any that is not equal to the last, until it is cancelled.</summary>
    /// <param name="responses">The call's stream.</param>
    /// <param name="broadcast">Guards the state.</param>
    /// <param name="snapshot">Runs under the lock, and makes a new message each time.</param>
    /// <param name="cancellationToken">The call's token. Cancelling it ends the sending, and changes nothing for other watchers.</param>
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
    /// <param name="cancellationToken">The call's token. Cancelling it ends the sending, and changes nothing for other watchers.</param>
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
