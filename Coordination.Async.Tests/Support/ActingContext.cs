namespace Coordination.Async.Tests;

public sealed class ActingContext(Action action) : SynchronizationContext
{
    /// <summary>Awaits in a context that runs <paramref name="action"/> on the waker's thread, in place of the continuation.</summary>
    public static void OnPost(ValueTask wait, Action action)
    {
        var before = Current;
        SetSynchronizationContext(new ActingContext(action));
        wait.GetAwaiter().UnsafeOnCompleted(() => { });
        SetSynchronizationContext(before);
    }

    public override void Post(SendOrPostCallback d, object state) => action();
}
