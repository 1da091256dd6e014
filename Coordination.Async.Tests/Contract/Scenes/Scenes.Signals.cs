using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfSignals() => new()
    {
        ["Trigger"] = clock =>
        {
            var trigger = new Trigger(Options(clock));
            return new()
            {
                Primitive = trigger,
                Prepare = Forms(trigger.WaitAsync, trigger.WaitAsync, trigger.TryWaitAsync),
                Serve = trigger.Signal,
                WaiterCount = () => trigger.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
        ["AutoResetEvent"] = clock =>
        {
            var signal = new AsyncAutoResetEvent(Options(clock));
            return new() { Primitive = signal, Prepare = Forms(signal.WaitAsync, signal.WaitAsync, signal.TryWaitAsync), Serve = signal.Set, WaiterCount = () => signal.WaiterCount };
        },
        ["Countdown"] = CountingDown,
        ["Barrier"] = Meeting,
    };

    private static Scene CountingDown(TimeProvider clock)
    {
        var (sync, countdown) = (new Lock(), new AsyncCountdownEvent(1, Options(clock)));
        return new()
        {
            Primitive = countdown,
            Prepare = Forms(token => Raised().WaitAsync(token), (timeout, token) => Raised().WaitAsync(timeout, token), (timeout, token) => Raised().TryWaitAsync(timeout, token)),
            Serve = () =>
            {
                lock (sync)
                {
                    countdown.Signal();
                    countdown.AddCount();
                }
            },
            WaiterCount = () => countdown.WaiterCount,
            ServesAll = true,
            Remembers = false,
        };

        AsyncCountdownEvent Raised()
        {
            lock (sync)
            {
                return countdown;
            }
        }
    }

    /// <summary>An offer is as many more arrivals as it takes.</summary>
    private static Scene Meeting(TimeProvider clock)
    {
        var others = new ValueTask[6];
        var barrier = new AsyncBarrier(others.Length, Options(clock));
        return new()
        {
            Primitive = barrier,
            Prepare = Forms(barrier.SignalAndWaitAsync, barrier.SignalAndWaitAsync, barrier.TrySignalAndWaitAsync),
            Serve = () =>
            {
                var count = 0;
                while (!(others[count++] = barrier.SignalAndWaitAsync()).IsCompleted)
                {
                    // One more.
                }

                while (count > 0)
                {
                    others[--count].GetAwaiter().GetResult();
                }
            },
            WaiterCount = () => barrier.WaiterCount,
            ServesAll = true,
            Remembers = false,
        };
    }
}
