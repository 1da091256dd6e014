namespace Coordination.Async.Stores;

internal sealed class SqlFollower(SqlNode node, SqlAddress address) : Follower
{
    private Interest? _interest;

    public static Task<CellFields> ReadAsync(SqlNode node, SqlAddress address, Patience patience, CancellationToken token, Interest? interest = null, bool startsWait = false) => node.SendAsync(
        new Command<CellFields>(Verb.Read, address, patience, rows =>
        {
            var row = rows is [var found] ? found : default;
            interest?.Seen = (row.X, row.Y);
            return new CellFields(IsActive: row.Y == 1, Edge: row.X, Version: row.X, row.Payload);
        })
        { StartsWait = startsWait },
        token);

    protected override IDisposable Listen(Action wake) => _interest = node.Interests.Add(InterestKind.Cell, address, address.Hint, wake);

    protected override Task<CellFields> ReadAsync(CancellationToken token) => ReadAsync(node, address, Patience.Endless, token, _interest);

    protected override Exception Copy(Exception error) => StoreException.CopyOf(error);
}
