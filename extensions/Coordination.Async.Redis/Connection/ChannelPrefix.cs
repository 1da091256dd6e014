using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace Coordination.Async.Redis;

/// <summary>Finds the client's channel prefix. In public it shows that only in the text of its settings, which has no escapes.</summary>
internal static partial class ChannelPrefix
{
    public static string Of(IConnectionMultiplexer redis)
    {
        try
        {
            // A decorator or a group gives the real client away through its database or its servers.
            if ((redis.GetDatabase().Multiplexer as ConnectionMultiplexer ?? redis.GetServers().FirstOrDefault()?.Multiplexer) is ConnectionMultiplexer client)
            {
                return (string?)SettingsOf(client).ChannelPrefix ?? "";
            }
        }
        catch (MissingMethodException)
        {
            // This version of the client keeps its settings elsewhere.
        }

        return FromText(redis.Configuration);
    }

    /// <summary>Whatever follows a password may be part of it, so such a text gives no prefix. A wrong prefix only delays waiters.</summary>
    private static string FromText(string settings) => settings.Contains("password=", StringComparison.OrdinalIgnoreCase) ? "" : Setting().Match(settings).Groups[1].Value;

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_RawConfig")]
    private static extern ConfigurationOptions SettingsOf(ConnectionMultiplexer client);

    [GeneratedRegex(@",channelPrefix=(.*?)(?=,\$?\w+=|\z)", RegexOptions.Singleline)]
    private static partial Regex Setting();
}
