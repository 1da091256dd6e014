namespace Coordination.Async.Redis;

internal sealed class RedisTakers(Link link, Address address) : TakerLine<TakenItem>(link.Times, link.Times.Stale)
{
    private readonly KeyItemStore _store = new(link, address);

    protected override IDisposable Listen(Action wake) => link.Listen(address, address.Key!, wake, _store.Evidence);

    protected override async Task<(IReadOnlyList<TakenItem> Claims, TimeSpan? LookAgain)> TakeFromStoreAsync(int most, CancellationToken token)
    {
        var (claim, lookAgain) = await _store.TakeAsync().ConfigureAwait(false);
        return claim is null ? ([], lookAgain) : ([claim], null);
    }

    protected override Task DeclineAsync(TakenItem claim) => _store.DeclineAsync(claim);

    protected override bool IsPassing(Exception error) => Errors.IsPassing(error);

    protected override Exception Copy(Exception error) => Errors.Copy(error);
}
