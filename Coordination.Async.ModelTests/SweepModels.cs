using Microsoft.Coyote.Runtime;
using Microsoft.Coyote.Specifications;

namespace Coordination.Async.ModelTests;

/// <summary>Readers that a <see cref="SubscriberSweep"/> wakes. Here two of them are a crowd.</summary>
public sealed class SweepModels
{
    private static readonly int SmallestShare = SubscriberSweep.SmallestShare;

    [SetUp]
    public void LowerTheThreshold() => SubscriberSweep.SmallestShare = 1;

    [TearDown]
    public void RestoreTheThreshold() => SubscriberSweep.SmallestShare = SmallestShare;

    [Test]
    public void A_sweep_and_a_second_change_wake_each_reader_once_and_it_ends_on_the_last_value() => Explore(
        ["1", "2"],
        () =>
        {
            var (watched, first) = (new Watched<int>(0), 0);
            var readers = Start(watched, 2);
            var steps = Array.ConvertAll(readers, reader => reader.MoveNextAsync());

            Race(() => Array.ForEach([1, 2], value => watched.Set(value)), () => first = FollowToTwo(0), () => FollowToTwo(1));

            watched.WaiterCount.Should().Be(0, "a reader that is run twice parks with no step");
            return $"{first}";

            int FollowToTwo(int index)
            {
                var seen = Await(steps[index]) ? readers[index].Current : -1;
                (seen == 2 || (seen == 1 && Await(readers[index].MoveNextAsync()) && readers[index].Current == 2)).Should().BeTrue();
                return seen;
            }
        },
        Plant.SplitAtomic("Subscriber", "TryUnparkWithNoGate"));

    [Test]
    public void A_reader_that_is_moved_in_the_list_during_a_sweep_is_still_woken() => Explore(
        ["woken"],
        () =>
        {
            var watched = new Watched<int>(0);
            var readers = Start(watched, 3);
            var steps = Array.ConvertAll(readers, reader => reader.MoveNextAsync());

            Race(() =>
            {
                watched.Set(1);
                Array.ForEach(readers[..2], reader => reader.DisposeAsync().AsTask());
            });

            (steps[2].IsCompleted, readers[2].Current).Should().Be((true, 1));
            return "woken";
        },
        Plant.StaleRead("SubscriberList", "IsSweepUnderWay"));

    [Test]
    public void A_reader_that_blocks_holds_up_no_other_in_its_lane() => Explore(["17"], () =>
    {
        // With more readers than lanes, the last lane has two.
        var (watched, resumed) = (new Watched<int>(0), 0);
        foreach (var (index, reader) in Start(watched, 17).Index())
        {
            var resumptions = 0;
            reader.MoveNextAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
            {
                Specification.Assert(++resumptions == 1, "An awaiter was resumed twice.");
                resumed++;
                Operation.PauseUntil(() => index != 15 || resumed == 17);
            });
        }

        Race(() => watched.Set(1));

        return $"{resumed}";
    });

    private static IAsyncEnumerator<int>[] Start(Watched<int> watched, int count) =>
    [
        .. Enumerable.Range(0, count).Select(_ => watched.WatchAsync().GetAsyncEnumerator()).Where(reader => Await(reader.MoveNextAsync())),
    ];
}
