using System.Threading.Channels;
using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>A selector's case on a channel that throws, is interrupted, or answers in an unusual way.</summary>
public sealed class ChannelCaseEdgeTests
{
    private Channel<int> _channel;
    private HookedReader _reader;

    [SetUp]
    public void SetUp() => _reader = new HookedReader((_channel = Channel.CreateUnbounded<int>()).Reader);

    [Test]
    public async Task One_failed_call_does_not_close_the_channel_for_other_selectors()
    {
        _reader.BeforeWait = Once(() => throw new PlantedException());
        await Throws<PlantedException>(Select(_reader).WaitAsync().AsTask());

        var wait = Select(_reader).WaitAsync();
        _channel.Writer.TryWrite(7);

        (await wait.Soon()).Should().Be(7);
    }

    [Test]
    public async Task An_interrupt_inside_the_channel_stays_pending([Values] bool whileReading)
    {
        var interrupt = Once(() =>
        {
            Thread.CurrentThread.Interrupt();
            Thread.Sleep(1);
        });
        (_reader.BeforeRead, _reader.BeforeWait) = whileReading ? (interrupt, (Action)null) : (null, interrupt);

        var wait = Select(_reader).WaitAsync();

        Throws<ThreadInterruptedException>(() => Thread.Sleep(1));
        _channel.Writer.TryWrite(7);
        (await wait.Soon()).Should().Be(7);
    }

    [Test]
    public async Task A_reader_with_no_completion_task_can_end_with_a_cancellation([Values] bool isWaiting)
    {
        using var giveUp = new CancellationTokenSource(TimeSpan.FromSeconds(5));
        var (selector, cancelled) = (Select(_reader), new OperationCanceledException());
        var wait = isWaiting ? selector.WaitAsync(giveUp.Token).AsTask() : null;

        _channel.Writer.Complete(cancelled);

        await Throws<OperationCanceledException>(wait ?? selector.WaitAsync(giveUp.Token).AsTask());
        giveUp.IsCancellationRequested.Should().BeFalse();
    }

    // Such a channel fails a pending WaitToReadAsync, even on a clean end, if a ReadAsync is pending too.
    [Test]
    public void A_single_reader_channel_that_ends_cleanly_during_a_read_gives_no_error() => Simulation.Run(async sim =>
    {
        var channel = Channel.CreateUnbounded<int>(new() { SingleReader = true, AllowSynchronousContinuations = true });
        var selector = Select(channel.Reader);
        (await selector.TryWaitAsync(TimeSpan.Zero)).HasValue.Should().BeFalse();
        var read = channel.Reader.ReadAsync();

        channel.Writer.Complete();

        read.IsFaulted.Should().BeTrue();
        var wait = selector.WaitAsync();
        await FluentActions.Awaiting(async () => await wait).Should().ThrowAsync<SourceCompletedException>();
    });

    [Test]
    public void A_round_that_is_about_to_restart_gives_up_before_it_reads() => Simulation.Run(async sim =>
    {
        using var giveUp = new CancellationTokenSource();
        _reader.BeforeWait = Once(() => _channel.Writer.TryWrite(7));
        var wait = Select(_reader).WaitAsync(giveUp.Token);

        giveUp.Cancel();

        await FluentActions.Awaiting(async () => await wait).Should().ThrowAsync<OperationCanceledException>();
        _channel.Reader.Count.Should().Be(1);
    });

    [Test]
    public async Task Reading_a_result_just_before_a_restart_does_not_hang_a_simulation()
    {
        _reader.BeforeWait = Once(() => _channel.Writer.TryWrite(7));

        var run = Task.Run(() => Simulation.Run(async sim =>
        {
            var wait = Select(_reader).WaitAsync();
            Throws<InvalidOperationException>(() => _ = wait.Result);
            await Task.Yield();
        }));

        await run.WaitAsync(TimeSpan.FromSeconds(10));
        _channel.Reader.Count.Should().Be(1);
    }

    [Test]
    public void Selectors_on_fresh_views_of_a_queue_leave_one_wait_on_it()
    {
        var queue = new CondQueue<int>();

        for (var i = 0; i < 10; i++)
        {
            Select(queue.AsChannel().Reader).TryWaitAsync(TimeSpan.Zero).Now();
        }

        queue.WaiterCount.Should().Be(1);
    }

    private static Selector<int> Select(ChannelReader<int> reader) => new Selector<int>().OnItem(reader, item => item);

    private static Action Once(Action action) => () => Interlocked.Exchange(ref action, null)?.Invoke();

    /// <summary>Has only the members that a reader must have, so its <c>Completion</c> never ends.</summary>
    private sealed class HookedReader(ChannelReader<int> inner) : ChannelReader<int>
    {
        public Action BeforeRead { get; set; }

        public Action BeforeWait { get; set; }

        public override bool TryRead(out int item)
        {
            BeforeRead?.Invoke();
            return inner.TryRead(out item);
        }

        public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default)
        {
            BeforeWait?.Invoke();
            return inner.WaitToReadAsync(cancellationToken);
        }
    }
}
