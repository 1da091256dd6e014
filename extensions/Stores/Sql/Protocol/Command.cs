using System.Diagnostics;

namespace Coordination.Async.Stores;

/// <summary>How long a command is tried while its store is out of reach.</summary>
internal enum Patience
{
    /// <summary>For a wait with a timeout of zero. It gets a second try, as the first may only have found a dead connection.</summary>
    Once,

    /// <summary>For <see cref="LeaseTimes.Retrying"/>.</summary>
    Limited,

    /// <summary>Until its token fires.</summary>
    Endless,

    /// <summary>It gives something back, which a recovery does too. So a failure counts as its answer.</summary>
    Farewell,
}

/// <summary>One request to a store. <see cref="Stores.Verb"/> says what its numbers mean.</summary>
internal abstract class Command(Verb verb, SqlAddress address, Patience patience)
{
    public Verb Verb => verb;

    public SqlAddress Address => address;

    public Patience Patience => patience;

    public long A { get; init; }

    public long B { get; init; }

    public long C { get; init; }

    public byte[] Payload { get; init; } = [];

    /// <summary>
    /// True for the read from which a wait counts signals. Later writes are not sent until it has been answered: they may cause a signal, which the
    /// wait would miss if that answer were lost.
    /// </summary>
    public bool StartsWait { get; init; }

    public long CreatedAt { get; } = Stopwatch.GetTimestamp();

    public bool OnlyReads => verb is Verb.Read or Verb.Check;

    public bool StoresMore => verb is Verb.Add or Verb.Write or Verb.Set or Verb.Signal;

    /// <summary>Whether it passes writes that wait to be sent, so that a flood of adds holds up neither locks nor takers.</summary>
    public bool IsUrgent => verb is < Verb.Read or > Verb.Add;

    /// <summary>Whether it is asked again if its answer was lost. A recovery undoes what these took, and the others must not happen twice.</summary>
    public bool IsRepeatable => OnlyReads || verb is Verb.Join or Verb.TryJoin or Verb.Take;

    /// <summary>True once it has been answered, has failed, or its caller has gone.</summary>
    public abstract bool IsOver { get; }

    public static long Microseconds(TimeSpan span) => (span.Ticks + TimeSpan.TicksPerMicrosecond - 1) / TimeSpan.TicksPerMicrosecond;

    public abstract void Answer(ReadOnlySpan<Row> rows);

    public abstract void Fail(Exception error);
}

/// <param name="verb">What to do.</param>
/// <param name="address">Where.</param>
/// <param name="patience">How long to try.</param>
/// <param name="read">Makes the result, and notes what the node now holds. It runs before the next batch is made.</param>
/// <param name="undo">Gives back a result whose caller has gone.</param>
internal sealed class Command<T>(Verb verb, SqlAddress address, Patience patience, Func<ReadOnlySpan<Row>, T> read, Action<T>? undo = null) : Command(verb, address, patience)
{
    private readonly TaskCompletionSource<T> _result = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public override bool IsOver => _result.Task.IsCompleted;

    public async Task<T> WaitAsync(CancellationToken token)
    {
        using (token.UnsafeRegister(static (result, token) => ((TaskCompletionSource<T>)result!).TrySetCanceled(token), _result))
        {
            return await _result.Task.ConfigureAwait(false);
        }
    }

    public override void Answer(ReadOnlySpan<Row> rows)
    {
        var result = read(rows);
        if (!_result.TrySetResult(result))
        {
            undo?.Invoke(result);
        }
    }

    public override void Fail(Exception error)
    {
        if (Patience == Patience.Farewell)
        {
            Answer([]);
        }
        else
        {
            _result.TrySetException(StoreException.CopyOf(error));
        }
    }
}
