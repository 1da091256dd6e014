using System.Runtime.CompilerServices;

[assembly: FixtureLifeCycle(LifeCycle.InstancePerTestCase)]

namespace Coordination.Async.Tests;

/// <summary>Small helpers that every test can name directly.</summary>
public static class Kit
{
    /// <summary>Real time after which a test counts as hung. No passing test waits for it.</summary>
    public static readonly TimeSpan Deadline = TimeSpan.FromSeconds(30);

    public static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);

    public static readonly TimeSpan Tick = TimeSpan.FromTicks(1);

    public static readonly CancellationToken Cancelled = new(canceled: true);

    public static Task Soon(this Task task) => task.WaitAsync(Deadline).ContinueWith(_ => Ended(task), TaskScheduler.Default).Unwrap();

    public static async Task<T> Soon<T>(this Task<T> task)
    {
        await ((Task)task).Soon().ConfigureAwait(false);
        return await task.ConfigureAwait(false);
    }

    public static Task Soon(this ValueTask wait) => wait.AsTask().Soon();

    public static Task<T> Soon<T>(this ValueTask<T> wait) => wait.AsTask().Soon();

    public static async Task<TException> Throws<TException>(Task task)
        where TException : Exception => (await FluentActions.Awaiting(() => task.Soon()).Should().ThrowAsync<TException>()).Which;

    public static TException Throws<TException>(Action action)
        where TException : Exception => action.Should().Throw<TException>().Which;

    /// <summary>The result of a wait that must have ended already.</summary>
    public static T Now<T>(this ValueTask<T> wait)
    {
        wait.IsCompleted.Should().BeTrue("the wait should have ended");
        return wait.Result;
    }

    public static void Now(this ValueTask wait)
    {
        wait.IsCompleted.Should().BeTrue("the wait should have ended");
        wait.GetAwaiter().GetResult();
    }

    public static LockHandle Hold(this AsyncLocker locker)
    {
        locker.TryLock(out var handle).Should().BeTrue("the lock should be free");
        return handle;
    }

    public static bool IsFree(this AsyncLocker locker)
    {
        var isFree = locker.TryLock(out var handle);
        handle.Dispose();
        return isFree;
    }

    /// <summary>Waits for something that another thread is about to do.</summary>
    public static void Until(Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string what = null) =>
        SpinWait.SpinUntil(condition, Deadline).Should().BeTrue(what);

    /// <summary>A pool thread may still be leaving the frame that used the object, so this looks more than once.</summary>
    public static void ShouldBeCollected(this WeakReference reference) => Until(
        () =>
        {
            // Most such objects are young, and a full collection of the test run's heap is slow.
            GC.Collect(1);
            if (reference.IsAlive)
            {
                GC.Collect();
            }

            return !reference.IsAlive;
        },
        "nothing should keep the object alive");

    /// <summary>Runs code in a frame of its own, so that its locals are gone afterwards.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static WeakReference Weakly(Func<object> make) => new(make());

    /// <summary>A hang must not pass for the TimeoutException that a test may expect.</summary>
    private static Task Ended(Task task) => task.IsCompleted ? task : Task.FromException(new HungException());

    private sealed class HungException() : Exception("The task did not end before the test's deadline.");
}

/// <summary>What user code throws in tests.</summary>
public sealed class PlantedException : Exception;
