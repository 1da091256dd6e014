namespace Coordination.Async.Redis;

internal sealed class RedisFollower(Link link, Address address) : Follower
{
    public static async Task<CellFields> ReadAsync(Link link, Address address, bool isPatient, CancellationToken token)
    {
        var fields = await link.RetryAsync(
            () => link.ReadAsync(address, (database, flags) => database.HashGetAsync(address["state"], ["active", "edge", "version", "json"], flags), token), isPatient, token).ConfigureAwait(false);
        return new CellFields(fields[0] == "1", (long)fields[1], (long)fields[2], fields[3]);
    }

    protected override IDisposable Listen(Action wake) => link.Listen(address, hint: "", wake);

    protected override Task<CellFields> ReadAsync(CancellationToken token) => ReadAsync(link, address, isPatient: true, token);

    protected override Exception Copy(Exception error) => Errors.Copy(error);
}
