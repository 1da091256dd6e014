using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>64 tasks take one lock again and again. All of them are queued at the start.</summary>
internal abstract class ContendedLockRow(string title, double target, bool yields = false, bool worksOutside = false) : Row(title, target, tasks: 64)
{
    private int _holds;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncLock();
        yield return Queued(Ours, async (count, start, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using (await ours.LockAsync(token))
                {
                    await start;
                    _holds++;
                    if (yields)
                    {
                        await Task.Yield();
                    }
                }

                Outside();
            }
        });

        var dotNext = new AsyncExclusiveLock();
        yield return Queued("DotNext", async (count, start, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.AcquireAsync(token);
                await start;
                _holds++;
                if (yields)
                {
                    await Task.Yield();
                }

                dotNext.Release();
                Outside();
            }
        });

        var vs = new Microsoft.VisualStudio.Threading.AsyncSemaphore(1);
        yield return Queued("vs-threading", async (count, start, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using (await vs.EnterAsync(token))
                {
                    await start;
                    _holds++;
                    if (yields)
                    {
                        await Task.Yield();
                    }
                }

                Outside();
            }
        });

        var semaphore = new SemaphoreSlim(1, 1);
        yield return Queued("SemaphoreSlim", async (count, start, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await semaphore.WaitAsync(token);
                await start;
                _holds++;
                if (yields)
                {
                    await Task.Yield();
                }

                semaphore.Release();
                Outside();
            }
        });
    }

    // The first task keeps its first hold until the start, by when each of the others has run as far as its first wait.
    private Contender Queued(string name, Func<int, Task, CancellationToken, Task> loop) => new(name, async operations =>
    {
        _holds = 0;
        var start = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        var all = Task.WhenAll(Enumerable.Range(0, Tasks).Select(_ => loop(operations / Tasks, start.Task, Workers.NewToken())));
        start.SetResult();
        await all;
        Expect(operations, _holds);
    });

    private void Outside()
    {
        if (worksOutside)
        {
            Work.Spin(microseconds: 1);
        }
    }
}

internal sealed class ContendedLockYield() : ContendedLockRow("Contended lock, held across a yield", target: 1.3, yields: true);

internal sealed class ContendedLockShort() : ContendedLockRow("Contended lock, short section", target: 1.8);

/// <summary>Guards against winning the other rows by keeping a core idle.</summary>
internal sealed class ContendedLockWorkOutside() : ContendedLockRow("Contended lock, work outside", target: 0.95, worksOutside: true);
