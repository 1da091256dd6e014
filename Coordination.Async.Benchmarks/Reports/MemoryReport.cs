namespace Coordination.Async.Benchmarks;

/// <summary>What the heap grows by for each of a million parked waits. They have no token, whose registration is the runtime's memory.</summary>
internal static class MemoryReport
{
    private const int Target = 160;

    private delegate Action<int, TimeSpan> Scene();

    public static void Run(bool smoke)
    {
        var waits = smoke ? 1_000 : 1_000_000;
        Console.WriteLine("| A parked wait on | Bytes | With a timeout |\n|---|---|---|");
        Print("`Trigger`", () => With(new Trigger(), (trigger, _, timeout) => trigger.WaitAsync(timeout)));
        Print("`AsyncLock`", () => With(new AsyncLock(), (mutex, _, timeout) => mutex.LockAsync(timeout)));
        Print("`KeyedLock`", () => With(new KeyedLock<int>(), (locks, _, timeout) => locks.LockAsync(0, timeout)));
        Print("`CondQueue`, with a predicate", () => With(new CondQueue<object>(), (queue, _, timeout) => queue.AwaitMatchingItemAsync(_ => true, timeout)));
        Print("`KeyedQueue`, a key for each", () => With(new KeyedQueue<int, object>(), (queue, key, timeout) => queue.TakeAsync(key, timeout)));
        Print("`Watched`", () => With(new Watched<int>(0), (watched, _, timeout) => watched.WaitAsync(_ => false, timeout)));
        Print("`Broadcast`", () => With(new Broadcast(), (broadcast, _, timeout) => broadcast.WaitAsync(_ => false, timeout)));
        Print("`AsyncCondition`, beyond the caller's hold", () =>
        {
            var condition = new AsyncCondition(new AsyncReaderWriterLock().Reader);
            var holds = Enumerable.Range(0, waits).Select(_ => condition.Locker.LockAsync().Result).ToArray();
            return (index, timeout) => _ = condition.WaitAsync(holds[index], timeout);
        });

        void Print(string title, Scene scene) => Console.WriteLine($"| {title} | {Measure(scene, Timeout.InfiniteTimeSpan)} | {Measure(scene, TimeSpan.FromHours(1))} |");

        string Measure(Scene scene, TimeSpan timeout)
        {
            var (park, before) = (scene(), GC.GetTotalMemory(forceFullCollection: true));
            for (var i = 0; i < waits; i++)
            {
                park(i, timeout);
            }

            var bytes = Math.Round((GC.GetTotalMemory(forceFullCollection: true) - before) / (double)waits);
            GC.KeepAlive(park);
            return $"{bytes}{(bytes > Target ? ", missed" : "")}";
        }
    }

    private static Action<int, TimeSpan> With<TPrimitive, TWait>(TPrimitive primitive, Func<TPrimitive, int, TimeSpan, TWait> park) => (index, timeout) => park(primitive, index, timeout);
}
