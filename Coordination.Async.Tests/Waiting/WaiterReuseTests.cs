using System.Reflection;
using System.Reflection.Emit;

namespace Coordination.Async.Tests;

/// <summary>What pooled waiters keep, and what they give back.</summary>
public sealed class WaiterReuseTests
{
    [Test]
    public void A_stale_ValueTask_never_becomes_valid_again()
    {
        var trigger = new Trigger();
        var stale = trigger.WaitAsync();
        trigger.Signal();
        stale.Now();

        var revived = 0;
        for (var i = 0; i < 3 * ushort.MaxValue; i++)
        {
            var wait = trigger.WaitAsync();
            trigger.Signal();
            revived += stale.IsCompletedSuccessfully ? 1 : 0;
            wait.GetAwaiter().GetResult();
        }

        revived.Should().Be(0);
    }

    [Test]
    public void A_burst_of_a_million_waits_is_given_back([Values] bool served, [Values] bool oneRemains)
    {
        var clock = new FakeTimeProvider();
        var queue = new KeyedQueue<int, int>(options: new() { TimeProvider = clock });
        var takes = new ValueTask<Maybe<int>>[1_000_000];
        var before = GC.GetTotalMemory(forceFullCollection: true);
        _ = queue.TryTakeAsync(-1, oneRemains ? 60 * Minute : TimeSpan.Zero);

        for (var key = 0; key < takes.Length; key++)
        {
            takes[key] = queue.TryTakeAsync(key, Minute);
        }

        clock.Advance(served ? TimeSpan.Zero : Minute);
        takes.Where((take, key) => (served && !queue.TryAdd(key, key)) || take.Result.HasValue != served).Should().BeEmpty();
        Array.Clear(takes);

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(4_000_000);
        GC.KeepAlive((queue, takes));
    }

    [Test]
    public void A_queue_does_not_keep_the_type_of_an_ended_waits_state()
    {
        var queue = new CondQueue<int>();

        var stateType = Weakly(() =>
        {
            var plugin = AssemblyBuilder.DefineDynamicAssembly(new("Plugin"), AssemblyBuilderAccess.RunAndCollect);
            var type = plugin.DefineDynamicModule("Plugin").DefineType("State", TypeAttributes.Public).CreateType();
            typeof(WaiterReuseTests).GetMethod(nameof(TryOnceWithState), BindingFlags.NonPublic | BindingFlags.Static).MakeGenericMethod(type).Invoke(null, [queue]);
            return type;
        });

        stateType.ShouldBeCollected();
        GC.KeepAlive(queue);
    }

    private static void TryOnceWithState<TState>(CondQueue<int> queue) =>
        queue.TryAwaitMatchingItemAsync(default(TState), static (_, _) => true, TimeSpan.Zero).Now();
}
