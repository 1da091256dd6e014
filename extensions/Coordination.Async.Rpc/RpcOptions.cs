namespace Coordination.Async.Rpc;

/// <summary>Limits for one server, connection or client. A call that would pass one waits or is refused, and the others go on.</summary>
/// <remarks>They are read once, when that is created.</remarks>
public sealed class RpcOptions
{
    private const int LargestPacket = 10_000_000;

    /// <summary>The most bytes in a packet, either way: a message and a few bytes more. The default, 10,000,000, is the protocol's own limit.</summary>
    public int MaxMessageSize { get; set => field = InRange(value, 1_024, LargestPacket, nameof(MaxMessageSize)); } = LargestPacket;

    /// <summary>The most calls that a peer may have running over one connection; 1,000 by default.</summary>
    public int MaxStreams { get; set => field = InRange(value, 1, int.MaxValue, nameof(MaxStreams)); } = 1_000;

    /// <summary>The most unread bytes that one connection holds, beyond up to 512 KiB for each call and 576 KiB for each inner call; 64 MiB by default.</summary>
    /// <remarks>A packet that is larger than a call's window of 256 KiB waits for room. It is refused if it is larger than this limit, or if stalled calls keep the room for 15 to 30 seconds.</remarks>
    public int MaxBufferedBytes { get; set => field = InRange(value, 1_024, int.MaxValue, nameof(MaxBufferedBytes)); } = 64 * 1024 * 1024;

    /// <summary>Inside how many other calls a server may be reached; 4 by default.</summary>
    public int MaxNesting { get; set => field = InRange(value, 0, 100, nameof(MaxNesting)); } = 4;

    /// <summary>Origins of other sites, such as <c>https://app.example.com</c>, whose pages may open a WebSocket to an endpoint.</summary>
    public IReadOnlyList<string> AllowedOrigins { get; set => field = [.. value.Select(CheckOrigin)]; } = [];

    /// <summary>How long a connection's peer may be silent before it is pinged, and then before the connection ends; 30 seconds by default.</summary>
    /// <remarks>From a millisecond to a day, or <see cref="Timeout.InfiniteTimeSpan"/> for no pings.</remarks>
    public TimeSpan KeepAliveInterval
    {
        get;
        set => field = value == Timeout.InfiniteTimeSpan || (value >= TimeSpan.FromMilliseconds(1) && value <= TimeSpan.FromDays(1))
            ? value
            : throw new ArgumentOutOfRangeException(nameof(KeepAliveInterval), value, "KeepAliveInterval must be from a millisecond to a day, or Timeout.InfiniteTimeSpan for no pings.");
    } = TimeSpan.FromSeconds(30);

    /// <summary>The clock that a client's deadlines and a connection's timers follow.</summary>
    public TimeProvider? TimeProvider { get; set; }

    internal static RpcOptions Copy(RpcOptions? options) => (RpcOptions?)options?.MemberwiseClone() ?? new();

    private static int InRange(int value, int least, int most, string name) =>
        value >= least && value <= most ? value : throw new ArgumentOutOfRangeException(name, value, $"{name} must be from {least} to {most}.");

    private static string CheckOrigin(string value) => Uri.TryCreate(value, UriKind.Absolute, out var origin) && origin is { PathAndQuery: "/", Host.Length: > 0 }
        ? origin.GetLeftPart(UriPartial.Authority)
        : throw new ArgumentException($"'{value}' in AllowedOrigins is not an origin. Give a scheme, a host and any port, with no path or wildcard.", nameof(value));
}
