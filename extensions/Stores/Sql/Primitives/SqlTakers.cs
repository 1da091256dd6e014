namespace Coordination.Async.Stores;

internal sealed class SqlTakers(SqlNode node, SqlAddress address) : TakerLine<Claim>(node.Times, staleAfter: node.Times.Lease)
{
    private const int MostAtOnce = 256;

    // Within what every timer takes.
    private static readonly long LongestPause = Command.Microseconds(TimeSpan.FromDays(1));

    public static Task<(IReadOnlyList<Claim> Claims, TimeSpan? LookAgain)> TakeAsync(SqlNode node, SqlAddress address, int most, Patience patience, CancellationToken token)
    {
        return node.SendAsync(new Command<(IReadOnlyList<Claim> Claims, TimeSpan? LookAgain)>(Verb.Take, address, patience, Read, Decline) { A = most }, token);

        (IReadOnlyList<Claim>, TimeSpan?) Read(ReadOnlySpan<Row> rows)
        {
            var claims = new List<Claim>(rows.Length);
            foreach (var row in rows is [.. var items, { X: 0 }] ? items : rows)
            {
                claims.Add(new Claim(address, row.X, int.CreateSaturating(row.Y), row.Payload!));
                node.Holdings.Add(claims[^1]);
            }

            return (claims, rows is not [.., { X: 0 } end] ? null : end.Y < 0 ? Timeout.InfiniteTimeSpan : TimeSpan.FromMicroseconds(Math.Min(end.Y + 1000, LongestPause)));
        }

        void Decline((IReadOnlyList<Claim> Claims, TimeSpan? LookAgain) taken) => _ = Task.WhenAll(taken.Claims.Select(claim => node.GiveBackAsync(claim, Verb.Decline)));
    }

    protected override IDisposable Listen(Action wake) => node.Interests.Add(InterestKind.Items, address, address.Hint, wake);

    protected override Task<(IReadOnlyList<Claim> Claims, TimeSpan? LookAgain)> TakeFromStoreAsync(int most, CancellationToken token) =>
        TakeAsync(node, address, Math.Min(most, MostAtOnce), Patience.Endless, token);

    protected override Task DeclineAsync(Claim claim) => node.GiveBackAsync(claim, Verb.Decline);

    /// <summary>The node tries again after those that pass.</summary>
    protected override bool IsPassing(Exception error) => false;

    protected override Exception Copy(Exception error) => StoreException.CopyOf(error);
}
