namespace Coordination.Async;

/// <summary>What a cancelled token calls, on the thread that cancels it.</summary>
internal interface ITokenListener
{
    void OnCancelled(CancellationToken token);
}

/// <summary>Registers on a token without capturing the execution context. <see cref="Thread.Interrupt"/> cannot make these calls throw.</summary>
internal static class TokenRegistrations
{
#if NET
    /// <summary>False where a registration can only be disposed, which waits for a callback that is running.</summary>
    public static bool CanUnregister => true;

    // Every parked wait comes through here, so the first try is made without the cost of a delegate.
    public static CancellationTokenRegistration Register(ITokenListener listener, CancellationToken token)
    {
        try
        {
            return RegisterOnce(listener, token);
        }
        catch (ThreadInterruptedException)
        {
            return Uninterrupted.GetAfterInterrupt((listener, token), static link => RegisterOnce(link.listener, link.token));
        }
    }

    /// <summary>Does not wait. True if the callback has not run and never will.</summary>
    public static bool Unregister(in CancellationTokenRegistration registration)
    {
        try
        {
            return registration.Unregister();
        }
        catch (ThreadInterruptedException)
        {
            return Uninterrupted.GetAfterInterrupt(registration, static registration => registration.Unregister());
        }
    }

    private static CancellationTokenRegistration RegisterOnce(ITokenListener listener, CancellationToken token) =>
        token.UnsafeRegister(static (state, token) => ((ITokenListener)state!).OnCancelled(token), listener);
#else
    /// <summary>False where a registration can only be disposed, which waits for a callback that is running.</summary>
    public static bool CanUnregister => false;

    public static CancellationTokenRegistration Register(ITokenListener listener, CancellationToken token)
    {
        using (SuppressedFlow.Begin())
        {
            return Uninterrupted.Get<Action, CancellationTokenRegistration>(() => listener.OnCancelled(token), token.Register);
        }
    }

    public static bool Unregister(in CancellationTokenRegistration registration) => throw new PlatformNotSupportedException();
#endif
}
