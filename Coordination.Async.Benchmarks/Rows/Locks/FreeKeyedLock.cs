using AsyncKeyedLock;

namespace Coordination.Async.Benchmarks;

/// <summary>Lock and release, over 1,024 keys for each task.</summary>
internal abstract class FreeKeyedLockRow<TKey>(string title, double target, int tasks, Func<int, TKey> makeKey) : Row(title, target, tasks)
    where TKey : notnull
{
    public override IEnumerable<Contender> Contenders()
    {
        var keys = Keys.For(Tasks, makeKey);
        var ours = new KeyedLock<TKey>();
        yield return Split(Ours, async (task, count, token) =>
        {
            var own = keys[task];
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.LockAsync(own[i % Keys.PerTask], token);
            }
        });

        var peer = new AsyncKeyedLocker<TKey>();
        yield return Split("AsyncKeyedLock", async (task, count, token) =>
        {
            var own = keys[task];
            for (var i = 0; i < count; i++)
            {
                using var held = await peer.LockAsync(own[i % Keys.PerTask], token);
            }
        });
    }
}

internal sealed class FreeKeyedLock() : FreeKeyedLockRow<int>("Free keyed lock", target: 2.5, tasks: 1, Keys.Number);

internal sealed class FreeKeyedLockTwoCores() : FreeKeyedLockRow<int>("Free keyed lock, two cores", target: 2.0, tasks: 2, Keys.Number);

internal sealed class FreeKeyedLockStrings() : FreeKeyedLockRow<string>("Free keyed lock, string keys", target: 1.0, tasks: 1, Keys.Text);

internal sealed class FreeKeyedLockStringsTwoCores() : FreeKeyedLockRow<string>("Free keyed lock, string keys, two cores", target: 1.0, tasks: 2, Keys.Text);
