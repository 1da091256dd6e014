namespace Coordination.Async.Rpc;

/// <summary>The failures that this package raises. The text of each may reach the peer.</summary>
internal static class Errors
{
    /// <summary>Go's starpc and earlier releases recognize the failure by exactly this text.</summary>
    public const string Unimplemented = "unimplemented";

    public static RpcException Closed(Exception? cause = null) => Of(StatusCode.Unavailable, "the stream closed before the call was complete", cause);

    public static RpcException Limit(string what, string option, int limit) => Of(StatusCode.ResourceExhausted, FormattableString.Invariant($"{what}: {option} is {limit}"));

    public static RpcException Protocol(string what, Exception? cause = null) => Of(StatusCode.Internal, $"protocol error: {what}", cause);

    public static RpcException Stopping() => Of(StatusCode.Unavailable, "the server is shutting down");

    /// <summary>Other implementations send only text, and then <paramref name="code"/> is 0.</summary>
    public static RpcException FromPeer(string text, int code) =>
        Of(code is > 0 and <= (int)StatusCode.Unauthenticated ? (StatusCode)code : text == Unimplemented ? StatusCode.Unimplemented : StatusCode.Unknown, text);

    /// <summary>Only the message names the method. The status stays as it came, since a handler that lets the failure through sends that on.</summary>
    public static RpcException Naming(IMethod method, RpcException error) =>
        error.StatusCode == StatusCode.Unimplemented ? new(error.Status, $"{error.Status} in answer to {method.FullName}") : error;

    /// <summary>0, which is not sent, for an error that has no code to tell.</summary>
    public static int CodeForPeer(RpcException error) => error.StatusCode == StatusCode.Unknown ? 0 : (int)error.StatusCode;

    /// <summary>Never empty, as that would mean success, and short enough for the smallest packet limit.</summary>
    public static string ForPeer(RpcException error) =>
        error.Status.Detail is not { Length: > 0 } text ? error.StatusCode == StatusCode.Unimplemented ? Unimplemented : error.StatusCode.ToString()
        : text.Length > 300 ? text[..297] + "..."
        : text;

    public static RpcException Of(StatusCode code, string text, Exception? cause = null) => new(new Status(code, text, cause));
}
