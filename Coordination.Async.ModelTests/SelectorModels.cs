namespace Coordination.Async.ModelTests;

public sealed class SelectorModels
{
    [Test]
    public void Two_items_and_the_token_race_for_the_claim() => Explore(["left", "right", "cancelled"], () =>
    {
        var (left, right, cancellation, won) = (new CondQueue<int>(), new KeyedQueue<int, int>(), new CancellationTokenSource(), "cancelled");
        var selector = new Selector<string>().OnItem(left, _ => won = "left").OnItem(right, 0, _ => won = "right");

        Race(() => Ending(selector.WaitAsync(cancellation.Token), _ => true), () => left.Add(1), () => right.Add(0, 1), cancellation.Cancel);

        (left.Count, right.Count, left.WaiterCount + right.WaiterCount).Should().Be((won == "left" ? 0 : 1, won == "right" ? 0 : 1, 0));
        return won;
    });

    [Test]
    public void Two_selectors_in_opposite_orders_share_a_permit_and_an_item() => Explore(["item permit", "permit item"], () =>
    {
        var (queue, semaphore, won) = (new CondQueue<int>(), new AsyncSemaphore(0), new string[2]);

        Race(
            () => won[0] = Await(new Selector<string>().OnItem(queue, _ => "item").OnPermit(semaphore, _ => "permit").WaitAsync()),
            () => won[1] = Await(new Selector<string>().OnPermit(semaphore, _ => "permit").OnItem(queue, _ => "item").WaitAsync()),
            () => queue.Add(1),
            () => semaphore.Release());

        (queue.Count, queue.WaiterCount, semaphore.CurrentCount, semaphore.WaiterCount).Should().Be((0, 0, 0, 0));
        return string.Join(' ', won);
    });

    [Test]
    public void A_channels_item_goes_to_the_selector_or_to_another_reader_and_is_never_lost() => Explore(["served", "cancelled, stolen", "cancelled"], () =>
    {
        var (channel, cancellation, ending, isStolen) = (new CondQueue<int>().AsChannel(), new CancellationTokenSource(), "", false);
        var wait = new Selector<int>().OnItem(channel.Reader, item => item).OnItem(new CondQueue<int>(), item => item).WaitAsync(cancellation.Token);

        Race(() => ending = Ending(wait, item => item == 1), () => isStolen = channel.Reader.TryRead(out _), () =>
        {
            channel.Writer.TryWrite(1);
            cancellation.Cancel();
        });

        ((ending == "served" ? 1 : 0) + (isStolen ? 1 : 0) + channel.Reader.Count).Should().Be(1);
        return isStolen ? $"{ending}, stolen" : ending;
    });

    [Test]
    public void Nothing_from_one_round_reaches_the_next() => Explore(["1 2", "2 1"], () =>
    {
        var (left, right, order) = (new CondQueue<int>(), new CondQueue<int>(), "");
        var selector = new Selector<int>().OnItem(left, item => item).OnItem(right, item => item);

        Race(
            () => order = $"{Await(selector.WaitAsync())} {Await(selector.WaitAsync())}",
            () =>
            {
                left.Add(1);
                left.Complete();
            },
            () => right.Add(2));

        (left.WaiterCount + right.WaiterCount).Should().Be(0);
        return order;
    });
}
