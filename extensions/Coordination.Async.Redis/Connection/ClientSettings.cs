using System.Runtime.CompilerServices;

namespace Coordination.Async.Redis;

/// <summary>Finds the client's settings. In public it shows them only as a text, which has no escapes and no callbacks.</summary>
internal static class ClientSettings
{
    /// <summary>Null if the client hides them. They are the client's own, so change only a clone.</summary>
    public static ConfigurationOptions? Of(IConnectionMultiplexer redis)
    {
        try
        {
            // A decorator or a group gives the real client away through its database or its servers.
            return (redis.GetDatabase().Multiplexer as ConnectionMultiplexer ?? redis.GetServers().FirstOrDefault()?.Multiplexer) is ConnectionMultiplexer client ? SettingsOf(client) : null;
        }
        catch (MissingMethodException)
        {
            // This version of the client keeps its settings elsewhere.
            return null;
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_RawConfig")]
    private static extern ConfigurationOptions SettingsOf(ConnectionMultiplexer client);
}
