namespace Coordination.Async.Rpc;

/// <summary>The failures that this package raises. The text of each may reach the peer.</summary>
internal static class Errors
{
    public const string Unimplemented = "unimplemented";

    public static RpcException Closed(Exception? cause = null) => Of(StatusCode.Unavailable, "the stream closed before the call was complete", cause);

    public static RpcException Limit(string what, string option, int limit) => Of(StatusCode.ResourceExhausted, FormattableString.Invariant($"{what}: {option} is {limit}"));

    public static RpcException Protocol(string what, Exception? cause = null) => Of(StatusCode.Internal, $"protocol error: {what}", cause);

    /// <summary>The wire has text and no status codes.</summary>
    public static RpcException FromPeer(string text) => Of(text == Unimplemented ? StatusCode.Unimplemented : StatusCode.Unknown, text);

    /// <summary>Never empty, as that would mean success, and short enough for the smallest packet limit.</summary>
    public static string ForPeer(RpcException error) =>
        error.Status.Detail is not { Length: > 0 } text ? error.StatusCode == StatusCode.Unimplemented ? Unimplemented : error.StatusCode.ToString()
        : text.Length > 300 ? text[..297] + "..."
        : text;

    public static RpcException Of(StatusCode code, string text, Exception? cause = null) => new(new Status(code, text, cause));
}
