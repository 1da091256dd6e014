namespace Coordination.Async.Stores;

/// <summary>A database, as one node uses it. Apart from <see cref="ListenAsync"/>, it gets one call at a time, and each is one transaction.</summary>
/// <remarks>
/// <para>
/// A node has one row, with one lease for all that it holds. What it holds stays its own until that row is deleted, which any write does to rows
/// whose lease is over. So nothing expires behind a renewal's back.
/// </para>
/// <para>
/// The row also has the number of the node's last batch, and only the next number is applied. A batch is sent once. If its answer is lost,
/// <see cref="RecoverAsync"/> takes a later number, which shuts out a copy that is still on its way, and says whether it was applied.
/// </para>
/// </remarks>
internal interface ISqlStore : IAsyncDisposable
{
    /// <summary>For the log and for messages.</summary>
    string Name { get; }

    Task<Reply> ApplyAsync(Batch batch);

    /// <summary>Makes or renews the node's row, and gives back every place and item that the node does not know it has.</summary>
    Task<Recovery> RecoverAsync(RecoveryRequest request);

    /// <summary>Gives the indexes of those that have something to wake for.</summary>
    Task<int[]> LookAsync(IReadOnlyList<Interest> interests);

    /// <summary>Passes on other nodes' hints for as long as <paramref name="sink"/> wants them. It handles its own errors.</summary>
    Task ListenAsync(IHintSink sink, CancellationToken token);

    /// <summary>The node has been idle for a while, so a connection can go back to its pool.</summary>
    ValueTask RestAsync();

    /// <summary>What an exception from one of these calls means.</summary>
    StoreException Explain(Exception error);
}

/// <summary>A hint is an address's <see cref="SqlAddress.Hint"/>, or the token of a place that has been granted. It is only a reason to look.</summary>
internal interface IHintSink
{
    bool IsWanted { get; }

    /// <summary>Says whether hints come. While they do not, the node looks often.</summary>
    void OnListening(bool isListening);

    void OnHint(long hint);

    void OnHintsMayBeLost();
}

/// <param name="Node">The node's id.</param>
/// <param name="Number">0 for a batch that only reads, and needs no row of the node.</param>
/// <param name="IsDurable">False if it only leaves locks. Such a commit need not wait for the disk: if it is lost, the next number does not fit.</param>
/// <param name="Sweeps">Whether to delete some items and triggers that have expired.</param>
/// <param name="Commands">Locks come first, then cells, then items, each by address. All nodes so take the store's own locks in one order.</param>
internal sealed record Batch(long Node, long Number, bool IsDurable, bool Sweeps, IReadOnlyList<Command> Commands)
{
    /// <summary>Once a reply has this many bytes of payload, the reads and takes after that are deferred.</summary>
    public const int MostBytes = 2 * 1024 * 1024;
}

internal enum BatchStatus
{
    Applied,

    /// <summary>It used up its number to remove dead nodes, and ran no command.</summary>
    SendAgain,

    /// <summary>The node's row is gone, or has another number.</summary>
    OutOfStep,
}

/// <param name="Status">What became of the batch.</param>
/// <param name="Rows">In the order of the commands.</param>
/// <param name="Hints">Those that this transaction raised.</param>
/// <param name="NextChore">In microseconds, until another node's lease ends; 0 if a sweep left more; -1 for never.</param>
internal sealed record Reply(BatchStatus Status, List<Row> Rows, IReadOnlyCollection<long> Hints, long NextChore);

/// <param name="Node">The node's id.</param>
/// <param name="Number">Above that of every batch so far.</param>
/// <param name="Places">The tokens of the places to keep.</param>
/// <param name="Items">The ids of the items to keep.</param>
/// <param name="IsLast">Whether to delete the node's row as well.</param>
internal sealed record RecoveryRequest(long Node, long Number, long[] Places, long[] Items, bool IsLast);

/// <param name="First">The number with which the node's row was made. It knows nothing of earlier batches.</param>
/// <param name="Applied">The number of the last batch that was applied.</param>
/// <param name="Refused">The indexes of that batch's commands that were refused.</param>
/// <param name="Places">Those that the node has.</param>
/// <param name="Items">Those that the node holds.</param>
/// <param name="Hints">Those that this transaction raised.</param>
internal sealed record Recovery(long First, long Applied, int[] Refused, long[] Places, long[] Items, IReadOnlyCollection<long> Hints);
