using Microsoft.Coyote.Runtime;
using Microsoft.Coyote.Specifications;

namespace Coordination.Async.ModelTests;

public sealed class StateModels
{
    [Test]
    public void A_watcher_ends_on_the_last_value_however_it_races_the_writer() => Explore(
        ["0 2", "0 1 2"],
        () =>
        {
            var (watched, seen) = (new Watched<int>(0), "");
            var values = watched.WatchAsync().GetAsyncEnumerator();
            Await(values.MoveNextAsync());

            Race(() => seen = FollowTo(2, values), () => Array.ForEach([1, 2], value => watched.Set(value)));

            return seen;
        },
        Plant.SplitAtomic("Subscriber", "TryPark"),
        Plant.SplitAtomic("Subscriber", "TryUnsubscribe"),
        Plant.SplitAtomic("StreamStep", "TryAdd"));

    [Test]
    public void A_token_reaches_a_watcher_that_is_just_parking() => Explore(
        ["cancelled"],
        () =>
        {
            var (watched, cancellation, ending) = (new Watched<int>(0), new CancellationTokenSource(), "");
            var values = watched.WatchAsync(cancellation.Token).GetAsyncEnumerator();
            Await(values.MoveNextAsync());

            Race(() => ending = Ending(values.MoveNextAsync(), hasItem => hasItem), cancellation.Cancel);

            watched.WaiterCount.Should().Be(0);
            return ending;
        },
        Plant.StaleRead("StreamEnumerator", "OnCancelled"));

    [Test]
    public void A_reader_with_no_gate_gets_a_value_with_its_own_version() => Explore(
        ["0", "1", "2"],
        () =>
        {
            var (watched, seen) = (new Watched<long>(0), default(Versioned<long>));

            Race(() => seen = watched.Current, () => Array.ForEach([1, 2], value => watched.Set(value)));

            seen.Version.Should().Be(seen.Value);
            return $"{seen.Value}";
        },
        Plant.StaleRead("ValueCell", "Current"));

    [Test]
    public void A_watcher_of_a_broadcast_ends_on_the_last_snapshot() => Explore(["0 2", "0 1 2"], () =>
    {
        var (broadcast, state, seen) = (new Broadcast(), 0, "");
        var values = broadcast.WatchAsync(() => state).GetAsyncEnumerator();
        Await(values.MoveNextAsync());

        Race(() => seen = FollowTo(2, values), Raise, Raise);

        IsFree(broadcast).Should().BeTrue();
        return seen;

        void Raise()
        {
            using var guard = Await(broadcast.LockAsync());
            state++;
            guard.Broadcast();
        }
    });

    [Test]
    public void Watchers_that_share_a_hold_look_one_at_a_time_and_before_the_next_writer() => Explore(
        ["served", "cancelled"],
        () =>
        {
            var (broadcast, cancellation, state, looking, ending) = (new Broadcast(), new CancellationTokenSource(), 0, 0, "");
            var readers = Array.ConvertAll([default, default, cancellation.Token], token => broadcast.WatchAsync(Look, cancellationToken: token).GetAsyncEnumerator(CancellationToken.None));
            Array.ForEach(readers, reader => Await(reader.MoveNextAsync()));
            var steps = Array.ConvertAll(readers, reader => reader.MoveNextAsync());

            Race(cancellation.Cancel, () =>
            {
                using (var guard = Await(broadcast.LockAsync()))
                {
                    state = 1;
                    guard.Broadcast();
                }

                using (Await(broadcast.LockAsync()))
                {
                    state = 2;
                }
            });

            (Await(steps[0]), Await(steps[1]), readers[0].Current, readers[1].Current).Should().Be((true, true, 1, 1));
            ending = Ending(steps[2], hasItem => hasItem && readers[2].Current == 1);
            (IsFree(broadcast), broadcast.WaiterCount).Should().Be((true, 0));
            return ending;

            int Look()
            {
                (++looking).Should().Be(1);
                Thread.Yield();
                looking--;
                return state;
            }
        });

    [Test]
    public void Watchers_behind_one_that_blocks_still_look_one_at_a_time() => Explore(
        ["4"],
        () =>
        {
            var (broadcast, state, looking, resumed) = (new Broadcast(), 0, 0, 0);
            for (var i = 0; i < 4; i++)
            {
                var (reader, blocks) = (broadcast.WatchAsync(Look).GetAsyncEnumerator(), i == 0);
                Await(reader.MoveNextAsync());
                reader.MoveNextAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
                {
                    resumed++;
                    Operation.PauseUntil(() => !blocks || resumed == 4);
                });
            }

            Race(() => broadcast.TryHoldLock(guard =>
            {
                state = 1;
                guard.Broadcast();
            }));

            IsFree(broadcast).Should().BeTrue();
            return $"{resumed}";

            int Look()
            {
                Specification.Assert(++looking == 1, "Two snapshots were taken at once.");
                Thread.Yield();
                looking--;
                return state;
            }
        },
        Plant.SplitAtomic("WatcherGroup", "TryBeginSnapshot"));

    [Test]
    public void A_broadcast_that_takes_no_gate_misses_no_first_sleeper() => Explore(
        ["woken"],
        () =>
        {
            var (broadcast, isDone) = (new Broadcast(), false);

            Race(() => Await(broadcast.TryWaitAsync(_ => isDone, Timeout.InfiniteTimeSpan)).Should().BeTrue(), () =>
            {
                using var guard = Await(broadcast.LockAsync());
                isDone = true;
                guard.Broadcast();
            });

            IsFree(broadcast).Should().BeTrue();
            return "woken";
        },
        Plant.StaleRead("Broadcast", "BroadcastChange"));

    [Test]
    public void A_reader_that_is_cancelled_leaves_its_item_in_one_place() => Explore(["served", "cancelled"], () =>
    {
        var (queue, cancellation, ending) = (new CondQueue<int>(), new CancellationTokenSource(), "");
        var items = queue.ReadAllAsync(cancellation.Token).GetAsyncEnumerator();

        Race(() => ending = Ending(items.MoveNextAsync(), hasItem => hasItem && items.Current == 7), cancellation.Cancel, () => queue.Add(7));

        (queue.Count, queue.WaiterCount).Should().Be((ending == "served" ? 0 : 1, 0));
        return ending;
    });

    private static bool IsFree(Broadcast broadcast) => broadcast.TryHoldLock(_ => { });

    private static string FollowTo(int last, IAsyncEnumerator<int> values)
    {
        var seen = $"{values.Current}";
        while (values.Current != last && Await(values.MoveNextAsync()))
        {
            seen += $" {values.Current}";
        }

        return seen;
    }
}
