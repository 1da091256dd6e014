namespace Coordination.Async.Sqlite;

/// <summary>Runs a store's calls one at a time on a thread of its own, as each of them blocks. The thread ends when it has long been idle.</summary>
internal sealed class FileThread
{
    private static readonly TimeSpan LongestIdle = TimeSpan.FromSeconds(5);

    // Guarded by itself, as is the next.
    private readonly Queue<Action> _calls = [];
    private bool _hasThread;

    /// <summary>The task's awaiter resumes on that thread, so it must not be a user's code.</summary>
    public Task<T> RunAsync<T>(Func<T> call)
    {
        var result = new TaskCompletionSource<T>();
        lock (_calls)
        {
            if (!_hasThread)
            {
                new Thread(Run) { IsBackground = true, Name = "Coordination.Async SQLite" }.UnsafeStart();
                _hasThread = true;
            }

            _calls.Enqueue(() =>
            {
                try
                {
                    result.SetResult(call());
                }
                catch (Exception error)
                {
                    result.SetException(error);
                }
            });
            Monitor.Pulse(_calls);
        }

        return result.Task;
    }

    private void Run()
    {
        while (RunNext())
        {
            // Each call has a frame of its own, so that the waiting thread keeps no payload alive.
        }
    }

    private bool RunNext()
    {
        Action? call;
        lock (_calls)
        {
            _ = _calls.Count > 0 || Monitor.Wait(_calls, LongestIdle);
            _hasThread = _calls.TryDequeue(out call);
        }

        call?.Invoke();
        return call is not null;
    }
}
