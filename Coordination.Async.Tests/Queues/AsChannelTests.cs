using System.Threading.Channels;

namespace Coordination.Async.Tests;

/// <summary>A channel view together with its queue's own members. <see cref="ChannelOracleTests"/> covers the view alone.</summary>
public sealed class AsChannelTests
{
    [Test]
    public async Task The_view_and_the_queue_share_items_waiters_and_completion()
    {
        var queue = new CondQueue<int>();
        var (reader, writer) = (queue.AsChannel().Reader, queue.AsChannel().Writer);
        var (read, take, readable) = (reader.ReadAsync(), queue.TakeAsync(), reader.WaitToReadAsync());

        Array.ForEach([1, 2, 3], queue.Add);
        writer.Complete();

        (await read.Soon(), take.Now(), await readable.Soon(), reader.CanCount, reader.CanPeek, reader.Count).Should().Be((1, 2, true, true, true, 1));
        Throws<SourceCompletedException>(() => queue.Add(4));
    }

    [Test]
    public async Task However_the_queue_is_emptied_writers_wake_and_Completion_ends([Values("take", "match", "batch", "select", "clear", "expire")] string how, [Values] bool completed)
    {
        var clock = new FakeTimeProvider();
        var queue = new CondQueue<int>(new() { Capacity = 1, TimeProvider = clock, ItemLifetime = how == "expire" ? Minute : null });
        var channel = queue.AsChannel();
        queue.Add(1);
        (completed ? () => queue.Complete() : (Action)(() => { }))();
        var wait = completed ? channel.Reader.Completion : channel.Writer.WaitToWriteAsync().AsTask();
        wait.IsCompleted.Should().BeFalse();

        (how switch
        {
            "take" => () => queue.TryTake(out _),
            "match" => () => queue.TryTake(_ => true, out _),
            "batch" => () => queue.TakeBatchAsync(2, Minute).Now(),
            "select" => () => new Selector<int>().OnItem(queue, item => item).WaitAsync().Now(),
            "clear" => () => queue.Clear(),
            _ => (Action)(() => clock.Advance(Minute)),
        })();

        await wait.Soon();
        (wait is Task<bool> { Result: false } && !completed).Should().BeFalse();
    }

    [Test]
    public async Task A_view_made_after_completion_has_the_error()
    {
        var (queue, error) = (new CondQueue<int>(), new PlantedException());
        queue.Add(1);
        queue.Complete(error);
        var (channel, items) = (queue.AsChannel(), new List<int>());

        (await Throws<PlantedException>(channel.Reader.ReadAllAsync().Collect(items))).Should().BeSameAs(error);

        items.Should().Equal(1);
        await Throws<PlantedException>(channel.Reader.Completion);
        (await Throws<ChannelClosedException>(channel.Writer.WriteAsync(2).AsTask())).InnerException.Should().BeSameAs(error);
        channel.Writer.TryComplete().Should().BeFalse();
    }

    [Test]
    public async Task At_a_capacity_of_zero_a_waiting_read_or_write_wakes_the_other_side()
    {
        var channel = new CondQueue<int>(new() { Capacity = 0 }).AsChannel();
        var (readable, write) = (channel.Reader.WaitToReadAsync(), channel.Writer.WriteAsync(1));
        (await readable.Soon(), channel.Reader.TryPeek(out var peeked), peeked, channel.Reader.TryRead(out var item), item).Should().Be((true, true, 1, true, 1));
        await write.Soon();

        var writable = channel.Writer.WaitToWriteAsync();
        writable.IsCompleted.Should().BeFalse();
        var read = channel.Reader.ReadAsync();

        (await writable.Soon(), channel.Writer.TryWrite(2), await read.Soon()).Should().Be((true, true, 2));
    }

    [Test]
    public async Task No_awaiter_runs_on_the_writers_stack([Values("read", "readable", "completion")] string what)
    {
        using var isWaking = new ThreadLocal<bool>();
        var channel = new CondQueue<int>().AsChannel();
        var wait = what switch { "read" => channel.Reader.ReadAsync().AsTask(), "readable" => channel.Reader.WaitToReadAsync().AsTask(), _ => channel.Reader.Completion };
        var ranInline = wait.ContinueWith(_ => isWaking.Value, default, TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);

        isWaking.Value = true;
        channel.Writer.Complete();
        isWaking.Value = false;

        (await ranInline.Soon()).Should().BeFalse();
    }

    [Test]
    [Category("Race")]
    public async Task Readers_and_writers_that_wait_and_then_try_miss_no_wake_up([Values(null, 1)] int? capacity)
    {
        var channel = new CondQueue<int>(new() { Capacity = capacity }).AsChannel();
        var readers = Task.WhenAll(channel.Reader.ReadAllAsync().Collect(), channel.Reader.ReadAllAsync().Collect());

        await Task.WhenAll(Enumerable.Range(0, 2).Select(first => Task.Run(async () =>
        {
            for (var item = first; item < 10_000 && await channel.Writer.WaitToWriteAsync();)
            {
                item += channel.Writer.TryWrite(item) ? 2 : 0;
            }
        }))).Soon();
        channel.Writer.Complete();

        (await readers.Soon()).SelectMany(items => items).Order().Should().Equal(Enumerable.Range(0, 10_000));
        await channel.Reader.Completion.Soon();
    }
}
