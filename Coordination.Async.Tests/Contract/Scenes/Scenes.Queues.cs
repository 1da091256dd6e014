using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfQueues() => new()
    {
        ["Take"] = clock =>
        {
            var queue = new CondQueue<int>(QueueOptions(clock));
            return Taking(queue, Forms<int>(queue.TakeAsync, queue.TakeAsync, queue.TryTakeAsync, IsSeven));
        },
        ["Match"] = clock => Matching(clock, (queue, isMatch) => Forms(
            token => queue.AwaitMatchingItemAsync(isMatch, token),
            (timeout, token) => queue.AwaitMatchingItemAsync(isMatch, timeout, token),
            (timeout, token) => queue.TryAwaitMatchingItemAsync(isMatch, timeout, token),
            IsSeven)),
        ["MatchWithState"] = clock => Matching(clock, (queue, isMatch) => Forms(
            token => queue.AwaitMatchingItemAsync(isMatch, static (item, state) => state(item), token),
            (timeout, token) => queue.AwaitMatchingItemAsync(isMatch, static (item, state) => state(item), timeout, token),
            (timeout, token) => queue.TryAwaitMatchingItemAsync(isMatch, static (item, state) => state(item), timeout, token),
            IsSeven)),
        ["TakeBatch"] = clock =>
        {
            var (queue, linger) = (new CondQueue<int>(QueueOptions(clock)), Timeout.InfiniteTimeSpan);
            return new()
            {
                Primitive = queue,
                Prepare = Forms(
                    token => queue.TakeBatchAsync(2, linger, token),
                    (timeout, token) => queue.TakeBatchAsync(2, linger, timeout, token),
                    (timeout, token) => queue.TryTakeBatchAsync(2, linger, timeout, token),
                    batch => batch is [7, 8]),
                Serve = () =>
                {
                    queue.Add(7);
                    queue.Add(8);
                },
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["Add"] = clock =>
        {
            var queue = new CondQueue<int>(QueueOptions(clock, capacity: 1));
            queue.Add(7);
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.AddAsync(7, token), (timeout, token) => queue.AddAsync(7, timeout, token), (timeout, token) => queue.TryAddAsync(7, timeout, token)),
                Serve = () => queue.TryTake(out _),
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["KeyedTake"] = clock =>
        {
            KeyedQueue<string, int> queue = null;
            var code = new UserCode(UserCodeKind.Comparer, () => queue.Add("a", 7));
            queue = new(Comparer<string>(clock, code), QueueOptions(clock));
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.TakeAsync("a", token), (timeout, token) => queue.TakeAsync("a", timeout, token), (timeout, token) => queue.TryTakeAsync("a", timeout, token), IsSeven),
                Serve = () => queue.Add("a", 7),
                UserCode = code,
                WaiterCount = () => queue.WaiterCount,
            };
        },
        ["KeyedAdd"] = clock =>
        {
            KeyedQueue<int, int> queue = null;
            var code = new UserCode(UserCodeKind.Comparer, () => queue.Clear());
            queue = new(Comparer<int>(clock, code), QueueOptions(clock, capacity: 1));
            queue.Add(1, 7);
            return new()
            {
                Primitive = queue,
                Prepare = Forms(token => queue.AddAsync(1, 7, token), (timeout, token) => queue.AddAsync(1, 7, timeout, token), (timeout, token) => queue.TryAddAsync(1, 7, timeout, token)),
                Serve = () => queue.TryTake(1, out _),
                UserCode = code,
                WaiterCount = () => queue.WaiterCount,
            };
        },
    };

    private static Scene Taking(CondQueue<int> queue, Func<Form, Pending> forms, UserCode code = null) =>
        new() { Primitive = queue, Prepare = forms, Serve = () => queue.Add(7), WaiterCount = () => queue.WaiterCount, UserCode = code };

    private static Scene Matching(TimeProvider clock, Func<CondQueue<int>, Func<int, bool>, Func<Form, Pending>> forms)
    {
        var queue = new CondQueue<int>(QueueOptions(clock));
        var code = new UserCode(UserCodeKind.Predicate, () => queue.Add(7));
        return Taking(queue, forms(queue, Predicate(code)), code);
    }
}
