using System.Globalization;

namespace Coordination.Async.Postgres;

/// <summary>Passes on a store's notifications. Where it cannot listen, the node looks often instead.</summary>
/// <param name="source">Gives its one connection.</param>
/// <param name="schema">Names the channel.</param>
/// <param name="times">The node also looks once in each heartbeat, as a notification is only a hint.</param>
/// <param name="canListen">False if the pool has no connection to spare.</param>
internal sealed class PostgresListener(NpgsqlDataSource source, PostgresSchema schema, LeaseTimes times, bool canListen)
{
    private static readonly TimeSpan BetweenTries = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestSilence = TimeSpan.FromSeconds(5);

    private volatile bool _canListen = canListen;

    private TimeSpan Heartbeat => times.Heartbeat < LongestSilence ? times.Heartbeat : LongestSilence;

    public async Task RunAsync(IHintSink sink, CancellationToken token)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token);
        sink.OnListening(false);
        var listening = KeepListeningAsync(sink, stop.Token);
        try
        {
            while (sink.IsWanted)
            {
                await Task.Delay(Heartbeat, token).ConfigureAwait(false);
                sink.OnHintsMayBeLost();
            }
        }
        finally
        {
            // On a connection that has fallen silent, ending takes Npgsql some seconds.
            await Task.WhenAll(stop.CancelAsync(), listening).WaitAsync(BetweenTries, CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>The node's own calls report what is wrong with the server.</summary>
    private async Task KeepListeningAsync(IHintSink sink, CancellationToken token)
    {
        while (_canListen)
        {
            await ListenAsync(sink, token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            token.ThrowIfCancellationRequested();
            sink.OnListening(false);
            await Task.Delay(BetweenTries, token).ConfigureAwait(false);
        }
    }

    /// <summary>Runs a command, and gives the connection up if it is silent.</summary>
    private async Task<T> AskAsync<T>(IHintSink sink, Func<CancellationToken, Task<T>> command)
    {
        using var stop = new CancellationTokenSource();
        var answer = command(stop.Token);
        await ((Task)answer).WaitAsync(Heartbeat + BetweenTries).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!answer.IsCompleted)
        {
            sink.OnListening(false);
            await StoreConnection.CancelAsync(stop).ConfigureAwait(false);
        }

        var result = await answer.ConfigureAwait(false);
        return stop.IsCancellationRequested ? throw new TimeoutException() : result;
    }

    private async Task ListenAsync(IHintSink sink, CancellationToken token)
    {
        var opened = await StoreConnection.OpenAsync(source, token).ConfigureAwait(false);
        await using var closing = opened.ConfigureAwait(false);

        // Behind a pooler, LISTEN would succeed, and leave a session that sends its notifications to strangers.
        if (!(_canListen = await AskAsync(sink, opened.IsDirectAsync).ConfigureAwait(false)))
        {
            return;
        }

        opened.Connection.Notification += (_, e) =>
        {
            foreach (var part in e.Payload.AsSpan().Split(','))
            {
                if (long.TryParse(e.Payload.AsSpan(part), CultureInfo.InvariantCulture, out var hint))
                {
                    sink.OnHint(hint);
                }
            }
        };
        using var listen = new NpgsqlCommand($"LISTEN {schema.Quoted}", opened.Connection) { CommandTimeout = 0 };
        await AskAsync(sink, listen.ExecuteNonQueryAsync).ConfigureAwait(false);
        sink.OnListening(true);
        try
        {
            while (true)
            {
                // Listening again changes nothing, and shows that a quiet connection is alive.
                _ = await opened.Connection.WaitAsync(Heartbeat, token).ConfigureAwait(false) ? 0 : await AskAsync(sink, listen.ExecuteNonQueryAsync).ConfigureAwait(false);
            }
        }
        catch (OperationCanceledException) when (opened.Connection.FullState == System.Data.ConnectionState.Open)
        {
            // An idle connection of the pool reads nothing, and the server would keep every notification for it.
            listen.CommandText = "UNLISTEN *";
            await AskAsync(sink, listen.ExecuteNonQueryAsync).ConfigureAwait(false);
        }
    }
}
