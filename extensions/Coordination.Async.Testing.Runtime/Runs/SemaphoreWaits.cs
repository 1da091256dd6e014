namespace Coordination.Async.Testing;

/// <summary>Treats a <see cref="SemaphoreSlim"/> as this library's locks are treated: the seed may switch at a free one, and a deadlock lists its waits.</summary>
internal sealed class SemaphoreWaits(RuntimeLoop loop)
{
    // A continuation on these tasks would change what runs inline, so they are looked at from time to time instead.
    private readonly List<(Task Wait, PendingWaits.Entry Entry, bool IsForLock)> _waits = [];
    private int _forgetAt = 16;

    public IEnumerable<Task> ForLocks => _waits.Where(static each => each.IsForLock && !each.Wait.IsCompleted).Select(static each => each.Wait);

    /// <summary>Gives the task for the caller of <c>WaitAsync</c>.</summary>
    public Task<bool> Observe(SemaphoreSlim semaphore, Task<bool> wait)
    {
        if (!wait.IsCompleted)
        {
            // A bounded BlockingCollection counts its free room with a semaphore, which nobody holds.
            var isForLock = WaitPatches.IsLock(semaphore) && !Callers.IncludeType("System.Collections.Concurrent.BlockingCollection");
            _waits.Add((wait, loop.Waits.Add(nameof(SemaphoreSlim)), isForLock));
            if (_waits.Count >= _forgetAt)
            {
                ForgetEnded();
            }
        }
        else if (wait is { IsCompletedSuccessfully: true, Result: true } && WaitPatches.IsLock(semaphore) && loop.SwitchesAtFreeLock())
        {
            var later = new TaskCompletionSource<bool>();
            loop.Post(_ => later.SetResult(true), later.Task);
            return later.Task;
        }

        return wait;
    }

    public void ForgetEnded()
    {
        _waits.RemoveAll(static each =>
        {
            var hasEnded = each.Wait.IsCompleted;
            if (hasEnded)
            {
                each.Entry.Remove();
            }

            return hasEnded;
        });
        _forgetAt = Math.Max(16, 2 * _waits.Count);
    }
}
