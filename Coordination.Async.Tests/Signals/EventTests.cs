namespace Coordination.Async.Tests;

public sealed class EventTests
{
    [Test]
    public void An_auto_reset_event_remembers_one_set_and_no_more()
    {
        var signal = new AsyncAutoResetEvent();
        var (first, second) = (signal.WaitAsync(), signal.WaitAsync());

        Array.ForEach([1, 2, 3, 4], _ => signal.Set());

        first.Now();
        second.Now();
        (signal.TryWaitAsync(TimeSpan.Zero).Now(), signal.TryWaitAsync(TimeSpan.Zero).Now()).Should().Be((true, false));
    }

    [Test]
    public void A_countdown_wakes_at_zero_however_briefly_and_may_rise_again()
    {
        var countdown = new AsyncCountdownEvent();
        countdown.WaitAsync().Now();
        countdown.AddCount(3);
        var wait = countdown.WaitAsync();

        countdown.Signal(2);
        (wait.IsCompleted, countdown.CurrentCount).Should().Be((false, 1));
        countdown.Signal();
        countdown.AddCount();

        wait.Now();
        countdown.TryWaitAsync(TimeSpan.Zero).Now().Should().BeFalse();
    }

    [Test]
    public void A_countdown_refuses_to_leave_its_range_and_stays_as_it_was()
    {
        var countdown = new AsyncCountdownEvent(1, new() { Name = "jobs" });

        Throws<InvalidOperationException>(() => countdown.Signal(2)).Message.Should().Contain("jobs");
        Throws<InvalidOperationException>(() => countdown.AddCount(int.MaxValue));
        Throws<ArgumentOutOfRangeException>(() => countdown.Signal(-1));
        Throws<ArgumentOutOfRangeException>(() => countdown.AddCount(-1));
        Throws<ArgumentOutOfRangeException>(() => _ = new AsyncCountdownEvent(-1));

        countdown.CurrentCount.Should().Be(1);
    }

    [Test]
    public void A_barrier_counts_no_arrival_that_was_cancelled_or_timed_out()
    {
        var barrier = new AsyncBarrier(2);
        barrier.TrySignalAndWaitAsync(TimeSpan.Zero).Now().Should().BeFalse();
        var first = barrier.SignalAndWaitAsync();

        barrier.SignalAndWaitAsync(Cancelled).IsCanceled.Should().BeTrue();
        first.IsCompleted.Should().BeFalse();
        barrier.TrySignalAndWaitAsync(TimeSpan.Zero).Now().Should().BeTrue();

        first.Now();
        new AsyncBarrier(1).SignalAndWaitAsync().Now();
        Throws<ArgumentOutOfRangeException>(() => _ = new AsyncBarrier(0));
    }

    [Test]
    [Category("Race")]
    public async Task Nobody_passes_a_barrier_before_all_have_reached_that_round()
    {
        const int Participants = 5;
        var (barrier, arrivals, early) = (new AsyncBarrier(Participants), 0, 0);

        await Task.WhenAll(Enumerable.Range(0, Participants).Select(_ => Task.Run(async () =>
        {
            for (var round = 1; round <= 5_000; round++)
            {
                Interlocked.Increment(ref arrivals);
                await barrier.SignalAndWaitAsync();
                Interlocked.Add(ref early, Volatile.Read(ref arrivals) < round * Participants ? 1 : 0);
            }
        }))).Soon();

        early.Should().Be(0);
    }
}
