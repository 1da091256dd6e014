using System.Text.RegularExpressions;

namespace Coordination.Async.Redis;

/// <summary>Finds the client's channel prefix. In public it shows that only in the text of its settings, which has no escapes.</summary>
internal static partial class ChannelPrefix
{
    public static string Of(IConnectionMultiplexer redis) => ClientSettings.Of(redis) is { } settings ? (string?)settings.ChannelPrefix ?? "" : FromText(redis.Configuration);

    /// <summary>Whatever follows a password may be part of it, so such a text gives no prefix. A wrong prefix only delays waiters.</summary>
    private static string FromText(string settings) => settings.Contains("password=", StringComparison.OrdinalIgnoreCase) ? "" : Setting().Match(settings).Groups[1].Value;

    [GeneratedRegex(@",channelPrefix=(.*?)(?=,\$?\w+=|\z)", RegexOptions.Singleline)]
    private static partial Regex Setting();
}
