using System;
using System.Threading;
using System.Threading.Tasks;
using Coordination.Async;

// In C# 7.3, every form of callback must compile, and keep the lock exactly while its work lasts.
internal static class Program
{
    private static readonly Broadcast Changes = new Broadcast();
    private static TaskCompletionSource<int> s_save;
    private static int s_count;

    private static async Task Main()
    {
        await Expect(true, () => Changes.HoldLockAsync(async g => await Save()).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(async g => await Count(), CancellationToken.None).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(async g => { s_count = await Count(); }).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(g => s_save.Task).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(g => Save()).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(g => Count()).AsTask());
        await Expect(true, () => Changes.HoldLockAsync(SaveUnder).AsTask());
        await Expect(true, () => Changes.HoldLockMaybeAsync(async g => await Save()));
        await Expect(true, () => Changes.HoldLockMaybeAsync(async g => s_count = await Count()));
        await Expect(true, () => Changes.HoldLockMaybeAsync(g => Save()));
        await Expect(true, () => Task.FromResult(Changes.TryHoldLock(g => Save())));
        await Expect(false, () => Changes.HoldLockAsync(g => s_count++).AsTask());
        await Expect(false, () => Changes.HoldLockAsync(g => { Save(); }).AsTask());
        await Expect(false, () => Changes.HoldLockAsync(Announce).AsTask());
        await Expect(false, () => Changes.HoldLockMaybeAsync(delegate { s_count++; }));
        await Expect(false, () => Task.WhenAny(Changes.HoldLockAsync(g => throw new InvalidOperationException()).AsTask()));

        var queue = new CondQueue<int>();
        var token = CancellationToken.None;
        var streams = new[] { queue.ReadAllAsync(), queue.ReadAllAsync(null), queue.ReadAllAsync(default), queue.ReadAllAsync(token), queue.ReadAllAsync(cancellationToken: token) };
        Console.WriteLine("Every callback kept the lock as it should, and " + streams.Length + " forms of ReadAllAsync compile.");
    }

    private static async Task Expect(bool isHeld, Func<Task> call, [System.Runtime.CompilerServices.CallerLineNumber] int line = 0)
    {
        s_save = new TaskCompletionSource<int>();
        var ended = call();
        if (Changes.TryHoldLock(Announce) == isHeld)
        {
            throw new InvalidOperationException("The callback on line " + line + (isHeld ? " lost the lock." : " kept the lock."));
        }

        s_save.SetResult(1);
        await ended;
        (await Changes.LockAsync(TimeSpan.FromSeconds(30))).Dispose();
    }

    private static ValueTask Save() => new ValueTask(s_save.Task);

    private static ValueTask<int> Count() => new ValueTask<int>(s_save.Task);

    private static ValueTask SaveUnder(BroadcastGuard guard) => Save();

    private static void Announce(BroadcastGuard guard) => guard.Broadcast();
}
