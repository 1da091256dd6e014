using System.Text.RegularExpressions;

namespace Coordination.Async.Redis;

/// <summary>Finds the client's channel prefix, which it shows only in the text of its settings.</summary>
internal static partial class ChannelPrefix
{
    /// <summary>That text has no escapes, so the client cannot always parse it again. The prefix comes after the passwords.</summary>
    public static string Of(IConnectionMultiplexer redis) => Setting().Matches(redis.Configuration) is [.., var last] ? last.Groups[1].Value : "";

    [GeneratedRegex(@",channelPrefix=(.*?)(?=,\$?\w+=|\z)", RegexOptions.Singleline)]
    private static partial Regex Setting();
}
