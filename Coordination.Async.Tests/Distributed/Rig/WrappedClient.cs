using System.Reflection;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A decorator around a client or one of its parts, as tracing libraries make them.</summary>
public class WrappedClient : DispatchProxy
{
    private object _inner;
    private Action<string> _before;
    private Func<object, object> _after;

    /// <param name="inner">Gets every call.</param>
    /// <param name="before">Is given each member's name first, and may throw in its place.</param>
    public static IConnectionMultiplexer Around(IConnectionMultiplexer inner, Action<string> before = null) => Wrap(inner, before, after: null);

    /// <param name="inner">Gets every call.</param>
    /// <param name="after">Is given each result, and gives what the caller gets.</param>
    public static T Changing<T>(T inner, Func<object, object> after) => Wrap(inner, before: null, after);

    protected override object Invoke(MethodInfo targetMethod, object[] args)
    {
        _before?.Invoke(targetMethod.Name);
        var result = targetMethod.Invoke(_inner, BindingFlags.DoNotWrapExceptions, binder: null, args, culture: null);
        return _after is null ? result : _after(result);
    }

    private static T Wrap<T>(T inner, Action<string> before, Func<object, object> after)
    {
        var client = Create<T, WrappedClient>();
        var wrapper = (WrappedClient)(object)client;
        (wrapper._inner, wrapper._before, wrapper._after) = (inner, before, after);
        return client;
    }
}
