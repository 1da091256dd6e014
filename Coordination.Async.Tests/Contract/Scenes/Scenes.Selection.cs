using System.Threading.Channels;
using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfSelection() => new()
    {
        ["SelectItem"] = clock =>
        {
            var queue = new CondQueue<int>();
            return Selecting(clock, queue, selector => selector.OnItem(queue, IsSeven), () => queue.Add(7), () => queue.WaiterCount);
        },
        ["SelectMatch"] = clock =>
        {
            var queue = new CondQueue<int>();
            var code = new UserCode(UserCodeKind.Predicate, () => queue.Add(7));
            return Selecting(clock, queue, selector => selector.OnItem(queue, Predicate(code), IsSeven), () => queue.Add(7), () => queue.WaiterCount, code: code);
        },
        ["SelectKeyedItem"] = clock =>
        {
            KeyedQueue<int, int> queue = null;
            var code = new UserCode(UserCodeKind.Comparer, () => queue.Add(1, 7));
            queue = new(Comparer<int>(clock, code), QueueOptions(clock));
            return Selecting(clock, queue, selector => selector.OnItem(queue, 1, IsSeven), () => queue.Add(1, 7), () => queue.WaiterCount, code: code);
        },
        ["SelectSubscription"] = clock =>
        {
            var topic = new Topic<int>();
            return Selecting(clock, topic, selector => selector.OnItem(topic.Subscribe(), IsSeven), () => topic.Publish(7), () => topic.WaiterCount, isEdge: true);
        },
        ["SelectChannel"] = clock =>
        {
            // Selectors on one channel are not served in order, so each gets its own. No rule has more than eight waits at once.
            var (channels, made) = (new Channel<int>[8], 0);
            return Selecting(
                clock,
                channels,
                selector => selector.OnItem((channels[made++ % channels.Length] = Channel.CreateUnbounded<int>()).Reader, IsSeven),
                () => Array.ForEach(channels, static channel => channel?.Writer.TryWrite(7)),
                () => 0,
                isEdge: true);
        },
        ["SelectEvent"] = clock =>
        {
            var signal = new AsyncAutoResetEvent();
            return Selecting(clock, signal, selector => selector.OnSet(signal, () => true), signal.Set, () => signal.WaiterCount);
        },
        ["SelectTrigger"] = clock =>
        {
            var trigger = new Trigger();
            return Selecting(clock, trigger, selector => selector.OnSet(trigger, () => true), trigger.Signal, () => trigger.WaiterCount, isEdge: true);
        },
        ["SelectLock"] = clock =>
        {
            var mutex = new AsyncLock();
            var holder = mutex.Hold();
            Func<LockHandle, bool> keep = held =>
            {
                holder = held;
                return !mutex.IsFree();
            };
            return Selecting(clock, mutex, selector => selector.OnLock(mutex, keep), () => holder.Dispose(), () => mutex.WaiterCount);
        },
    };

    /// <summary>A selector has one wait at a time, so each gets its own: the case under test, between two that never win.</summary>
    private static Scene Selecting(TimeProvider clock, object source, Func<Selector<bool>, Selector<bool>> add, Action serve, Func<int> waiterCount, bool isEdge = false, UserCode code = null)
    {
        var (silent, still) = (new CondQueue<int>(), new Watched<int>(0));
        return new()
        {
            Primitive = source,
            Prepare = form =>
            {
                var selector = add(new Selector<bool>(Options(clock)).OnItem(silent, _ => false)).OnChange(still, _ => false);
                return Forms<bool>(selector.WaitAsync, selector.WaitAsync, selector.TryWaitAsync, won => won)(form);
            },
            Serve = serve,
            WaiterCount = () => Math.Max(waiterCount(), Math.Max(silent.WaiterCount, still.WaiterCount)),
            ServesAll = isEdge,
            Remembers = !isEdge,
            UserCode = code,
        };
    }
}
