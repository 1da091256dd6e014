using System.Reflection;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A decorator around a client, as tracing libraries make them.</summary>
public class WrappedClient : DispatchProxy
{
    private IConnectionMultiplexer _inner;
    private Action<string> _before;

    /// <param name="inner">Gets every call.</param>
    /// <param name="before">Is given each member's name first, and may throw in its place.</param>
    public static IConnectionMultiplexer Around(IConnectionMultiplexer inner, Action<string> before = null)
    {
        var client = Create<IConnectionMultiplexer, WrappedClient>();
        var wrapper = (WrappedClient)client;
        (wrapper._inner, wrapper._before) = (inner, before);
        return client;
    }

    protected override object Invoke(MethodInfo targetMethod, object[] args)
    {
        _before?.Invoke(targetMethod.Name);
        return targetMethod.Invoke(_inner, BindingFlags.DoNotWrapExceptions, binder: null, args, culture: null);
    }
}
