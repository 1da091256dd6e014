using System.Threading.Channels;
using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>A channel's reader as a selector's case.</summary>
public sealed class SelectorChannelTests
{
    private static readonly AsyncLocal<object> Ambient = new();

    private readonly Channel<int> _channel = Channel.CreateUnbounded<int>(new() { AllowSynchronousContinuations = true });
    private readonly CondQueue<int> _other = new();

    [Test]
    public async Task A_losing_case_takes_nothing([Values] bool parked)
    {
        var selector = Select(_channel.Reader).Prioritized();
        var round = parked ? selector.WaitAsync() : default;

        _other.Add(1);
        _channel.Writer.TryWrite(2);

        (await (parked ? round : selector.WaitAsync()).Soon(), _channel.Reader.Count).Should().Be((-1, 1));
        selector.TryWaitAsync(TimeSpan.Zero).Now().Value.Should().Be(2);
    }

    [Test]
    public async Task Many_selectors_and_rounds_leave_one_wait_on_the_channel()
    {
        var reader = new Spy(_channel.Reader);
        for (var i = 0; i < 200; i++)
        {
            var round = Select(reader).WaitAsync();
            _other.Add(1);
            (await round.Soon()).Should().Be(-1);
        }

        reader.Waits.Should().Be(1);
    }

    [Test]
    public void The_wait_left_on_the_channel_keeps_neither_a_selector_nor_its_async_locals([Values] bool local)
    {
        Weakly(() =>
        {
            var kept = new object();
            Ambient.Value = local ? kept : null;
            var round = new Selector<int>().OnItem(_channel.Reader, _ => kept.GetHashCode()).OnItem(_other, item => item).WaitAsync();
            Ambient.Value = null;
            _other.Add(1);
            round.Now();
            return kept;
        }).ShouldBeCollected();

        GC.KeepAlive(_channel);
    }

    [Test]
    public async Task When_another_reader_gets_the_item_first_the_round_goes_on_to_its_first_deadline()
    {
        var (clock, reader) = (new FakeTimeProvider(), new Spy(_channel.Reader));
        var round = new Selector<int>(new() { TimeProvider = clock }).OnItem(reader, item => item).TryWaitAsync(2 * Minute).AsTask();
        clock.Advance(Minute);

        reader.BeforeRead = () => _channel.Reader.TryRead(out _);
        _channel.Writer.TryWrite(1);
        Until(() => reader.Waits == 2);
        round.IsCompleted.Should().BeFalse();
        clock.Advance(Minute);

        (await round.Soon()).HasValue.Should().BeFalse();
    }

    [Test]
    public async Task The_case_drops_out_when_the_channel_ends_and_an_error_is_thrown_once([Values("none", "error", "cancellation")] string how, [Values] bool parked, [Values] bool view)
    {
        var channel = view ? new CondQueue<int>().AsChannel() : _channel;
        var selector = new Selector<int>().OnItem(channel.Reader, item => item);
        var round = parked ? selector.WaitAsync().AsTask() : null;

        channel.Writer.Complete(how switch { "error" => new PlantedException(), "cancellation" => new OperationCanceledException(), _ => null });

        (await Throws<Exception>(round ?? selector.WaitAsync().AsTask())).Should().BeAssignableTo(
            how switch { "error" => typeof(PlantedException), "cancellation" => typeof(OperationCanceledException), _ => typeof(SourceCompletedException) });
        await Throws<SourceCompletedException>(selector.WaitAsync().AsTask());
    }

    [Test]
    public async Task A_reader_that_throws_fails_the_round_and_leaves_no_case_behind([Values] bool parked)
    {
        var reader = new Spy(_channel.Reader);
        var selector = Select(reader);
        var round = parked ? selector.WaitAsync().AsTask() : null;

        reader.BeforeRead = () => throw new PlantedException();
        _channel.Writer.TryWrite(1);

        await Throws<PlantedException>(round ?? selector.WaitAsync().AsTask());
        _other.WaiterCount.Should().Be(0);
        _other.Add(2);
        (await selector.Prioritized().WaitAsync().Soon()).Should().Be(-2);
    }

    [Test]
    public void Selectors_and_a_plain_reader_share_a_channel_in_a_simulation([Values] bool view) => Simulation.Explore(
        async sim =>
        {
            var channel = view ? new CondQueue<int>(new() { Capacity = 1 }).AsChannel() : Channel.CreateUnbounded<int>();
            var (seen, other) = (new List<int>(), new CondQueue<int>());
            var readers = Task.WhenAll(sim.Spawn(() => SelectAllAsync(channel.Reader, other, seen)), sim.Spawn(() => SelectAllAsync(channel.Reader, other, seen)), sim.Spawn(async () =>
            {
                while (await channel.Reader.WaitToReadAsync())
                {
                    seen.AddRange(channel.Reader.TryRead(out var item) ? [item] : []);
                }
            }));
            for (var item = 0; item < 8; item += 2)
            {
                await channel.Writer.WriteAsync(item);
                await Task.Yield();
                other.Add(item + 1);
            }

            channel.Writer.Complete();
            other.Complete();
            await readers;
            seen.Order().Should().Equal(Enumerable.Range(0, 8));
        },
        runs: 100);

    [Test]
    [Category("Race")]
    public async Task Selectors_that_share_a_channel_get_each_item_once()
    {
        var channel = Channel.CreateBounded<int>(2);
        List<int>[] seen = [[], [], []];
        var readers = Task.WhenAll(seen.Select(items => Task.Run(() => SelectAllAsync(channel.Reader, _other, items))));

        for (var item = 0; item < 6_000; item += 2)
        {
            await channel.Writer.WriteAsync(item).Soon();
            _other.Add(item + 1);
        }

        channel.Writer.Complete();
        _other.Complete();
        await readers.Soon();
        seen.SelectMany(items => items).Order().Should().Equal(Enumerable.Range(0, 6_000));
    }

    [Test]
    [Category("Race")]
    public async Task An_item_that_races_the_token_and_the_timer_is_delivered_or_left()
    {
        var clock = new FakeTimeProvider();
        var selector = new Selector<int>(new() { TimeProvider = clock }).OnItem(_channel.Reader, item => item);
        using var racers = new Racers(3);
        for (var item = 0; item < 400; item++)
        {
            using var cancellation = new CancellationTokenSource();
            var round = selector.TryWaitAsync(Minute, cancellation.Token).AsTask();

            racers.Run(() => _channel.Writer.TryWrite(item), cancellation.Cancel, () => clock.Advance(Minute));

            await Task.WhenAny(round).Soon();
            _channel.Reader.TryRead(out _).Should().Be(round.IsCanceled || !round.Result.HasValue);
        }
    }

    private static async Task SelectAllAsync(ChannelReader<int> reader, CondQueue<int> other, List<int> seen)
    {
        var selector = new Selector<int>().OnItem(reader, item => item).OnItem(other, item => item);
        try
        {
            while (true)
            {
                seen.Add(await selector.WaitAsync());
            }
        }
        catch (SourceCompletedException)
        {
            // Both cases have dropped out.
        }
    }

    private Selector<int> Select(ChannelReader<int> reader) => new Selector<int>().OnItem(_other, item => -item).OnItem(reader, item => item);

    private sealed class Spy(ChannelReader<int> inner) : ChannelReader<int>
    {
        private int _waits;

        public int Waits => Volatile.Read(ref _waits);

        public Action BeforeRead { get; set; }

        public override bool TryRead(out int item)
        {
            BeforeRead?.Invoke();
            return inner.TryRead(out item);
        }

        public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default)
        {
            var wait = inner.WaitToReadAsync(cancellationToken);
            Interlocked.Add(ref _waits, wait.IsCompleted ? 0 : 1);
            return wait;
        }
    }
}
