using Microsoft.AspNetCore.Http;

namespace Coordination.Async.Rpc;

/// <summary>Where calls come from: a connection, or another call.</summary>
internal sealed record CallOrigin(Budget Budget, HttpContext? Http, int Nesting = 0)
{
    // Where Grpc.AspNetCore's GetHttpContext() looks.
    public const string HttpKey = "__HttpContext";

    /// <summary>The caller of a call that is inside <paramref name="outer"/>, which may be another library's.</summary>
    public static CallOrigin Inside(ServerCallContext outer, RpcOptions options) => outer.UserState.TryGetValue(typeof(CallOrigin), out var known) && known is CallOrigin caller
        ? caller with { Nesting = caller.Nesting + 1 }
        : new CallOrigin(new Budget(options), new HttpContextAccessor().HttpContext, Nesting: 1);
}

/// <summary>What a service sees of its call. The wire has no headers, trailers or deadlines.</summary>
internal sealed class CallContext(string method, CallOrigin caller, Wire wire, CancellationToken token) : ServerCallContext
{
    private Dictionary<object, object>? _userState;

    public Wire Wire => wire;

    protected override string MethodCore => method;

    protected override string HostCore => caller.Http?.Request.Host.Value ?? "";

    protected override string PeerCore => caller.Http?.Connection is { RemoteIpAddress: { } address } connection
        ? address.AddressFamily == System.Net.Sockets.AddressFamily.InterNetwork ? $"ipv4:{address}:{connection.RemotePort}" : $"ipv6:[{address}]:{connection.RemotePort}"
        : "unknown";

    protected override DateTime DeadlineCore => DateTime.MaxValue;

    protected override Metadata RequestHeadersCore => Metadata.Empty;

    protected override CancellationToken CancellationTokenCore => token;

    protected override Metadata ResponseTrailersCore => field ??= [];

    protected override Status StatusCore { get; set; }

    protected override WriteOptions? WriteOptionsCore { get; set; }

    protected override AuthContext AuthContextCore => field ??= new AuthContext(null, []);

    protected override IDictionary<object, object> UserStateCore => _userState ??= caller.Http is { } http
        ? new() { [typeof(CallOrigin)] = caller, [CallOrigin.HttpKey] = http }
        : new() { [typeof(CallOrigin)] = caller };

    protected override ContextPropagationToken CreatePropagationTokenCore(ContextPropagationOptions? options) =>
        throw new NotSupportedException("Pass the context's CancellationToken to the onward call instead.");

    protected override Task WriteResponseHeadersAsyncCore(Metadata responseHeaders) => Task.CompletedTask;
}
