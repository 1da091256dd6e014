namespace Coordination.Async;

/// <summary>The load context that this copy of the library is in. netstandard2.0 cannot name its type, but may run where it exists.</summary>
internal static class LoadContext
{
    /// <summary>Calls <paramref name="action"/> when the context begins to unload, if it is one that can.</summary>
    public static void OnUnloading(Action action)
    {
        var library = typeof(LoadContext).Assembly;
#if NET
        if (System.Runtime.Loader.AssemblyLoadContext.GetLoadContext(library) is { IsCollectible: true } context)
        {
            context.Unloading += _ => action();
        }
#else
        var type = typeof(object).Assembly.GetType("System.Runtime.Loader.AssemblyLoadContext");
        if (type?.GetProperty("IsCollectible") is { } isCollectible
            && type.GetMethod("GetLoadContext")?.Invoke(null, [library]) is { } context
            && isCollectible.GetValue(context) is true
            && type.GetEvent("Unloading") is { EventHandlerType: { } handlerType } unloading)
        {
            Action<object> handler = _ => action();
            unloading.AddEventHandler(context, Delegate.CreateDelegate(handlerType, handler.Target, handler.Method));
        }
#endif
    }
}
