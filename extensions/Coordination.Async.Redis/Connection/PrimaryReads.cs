namespace Coordination.Async.Redis;

/// <summary>Makes sure that a read was answered by the primary. One that has been demoted goes on answering reads.</summary>
/// <remarks>
/// A write that changes nothing finds it out, in the same round trip. A server that refuses the write for another reason is asked for its
/// role with HELLO, which no ACL can forbid.
/// </remarks>
internal sealed class PrimaryReads(IDatabase database, Routes routes)
{
    // Set once the ACL has refused the write. That saves a round trip, and keeps the server's ACL LOG from filling.
    private volatile bool _mayNotWrite;

    /// <param name="absent">A key in the read's slot that never exists.</param>
    /// <param name="read">Sends the read. It may be called again.</param>
    public async Task<T> SendAsync<T>(RedisKey absent, Func<IDatabase, CommandFlags, Task<T>> read)
    {
        var (era, triesWrite) = (routes.Common.Era, !_mayNotWrite);
        var reply = Link.Observed(read(database, CommandFlags.DemandMaster));
        if (triesWrite)
        {
            try
            {
                await database.KeyDeleteAsync(absent).ConfigureAwait(false);
                return await reply.ConfigureAwait(false);
            }
            catch (RedisServerException error) when (!Errors.IsNotPrimary(error))
            {
                // A primary that cannot write, as its disk is full, still has the newest data. A read that failed too ends the call here.
                await reply.ConfigureAwait(false);
                _mayNotWrite |= Errors.IsForbidden(error);
            }
        }

        // In a cluster, a demoted primary redirects reads by itself.
        if (routes.SlotOf(absent) >= 0)
        {
            return await reply.ConfigureAwait(false);
        }

        if (await IsReplicaAsync().ConfigureAwait(false))
        {
            throw new RedisServerException(RedisErrorKind.ReadOnly, CommandFlags.DemandMaster, "READONLY The server that answered this read has become a replica.");
        }

        // After a break, a HELLO that was sent later than the read may have reached another server.
        return await (triesWrite && era.IsOver ? SendAsync(absent, read) : reply).ConfigureAwait(false);
    }

    private async Task<bool> IsReplicaAsync()
    {
        try
        {
            var greeting = await database.ExecuteAsync("HELLO", [], CommandFlags.DemandMaster).ConfigureAwait(false);
            return greeting.ToDictionary().TryGetValue("role", out var role) && (string?)role == "replica";
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException && !Errors.IsPassing(error))
        {
            // A proxy or the client's settings have switched HELLO off, which leaves the client's own check of the roles.
            return false;
        }
    }
}
