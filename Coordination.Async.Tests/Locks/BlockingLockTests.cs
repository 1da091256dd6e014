using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>The blocking form of each lock.</summary>
[TestFixtureSource(typeof(BlockingFixture), nameof(Kinds))]
public sealed class BlockingLockTests(string kind) : BlockingFixture(kind)
{
    private readonly FakeTimeProvider _clock = new();
    private readonly CancellationTokenSource _cancellation = new();

    private PrimitiveOptions Options => new() { Name = Scenes.Name, TimeProvider = _clock };

    [Test]
    public async Task Blocked_and_awaiting_callers_share_one_order()
    {
        var subject = Held();
        var waits = Enumerable.Range(0, 6).Select(i => i % 2 == 0 ? subject.Block(() => subject.Lock(default)) : subject.ExcludeAsync().AsTask()).ToList();
        var held = subject.Holder;

        for (var i = 0; i < waits.Count; i++)
        {
            held.Dispose();
            var (stale, next) = (held, await waits[i].Soon());
            stale.Dispose();
            subject.WaiterCount().Should().Be(waits.Count - i - 1);
            held = next;
        }
    }

    [Test]
    public void Zero_tries_once_a_negative_timeout_is_refused_and_a_cancelled_token_wins()
    {
        var subject = Held(Options);

        Throws<TimeoutException>(() => subject.LockWithin(TimeSpan.Zero, default)).Message.Should().Contain(Scenes.Name);
        Throws<ArgumentOutOfRangeException>(() => subject.LockWithin(-Tick, default)).ParamName.Should().Be("timeout");
        subject.Holder.Dispose();
        Throws<OperationCanceledException>(() => subject.Lock(Cancelled)).CancellationToken.Should().Be(Cancelled);
        subject.LockWithin(TimeSpan.Zero, default).Dispose();

        subject.ShouldBeFreeAfterRelease();
    }

    [Test]
    public async Task The_timeout_follows_a_fake_clock()
    {
        var subject = Held(Options);
        var blocked = subject.Block(() => subject.LockWithin(2 * Tick, default));

        _clock.Advance(Tick);
        subject.WaiterCount().Should().Be(1);
        _clock.Advance(Tick);

        await Throws<TimeoutException>(blocked);
        subject.ShouldBeFreeAfterRelease();
    }

    [Test]
    public async Task Infinite_and_huge_timeouts_work_on_the_systems_clock([Values(-TimeSpan.TicksPerMillisecond, 400 * TimeSpan.TicksPerDay, long.MaxValue)] long ticks)
    {
        var subject = Held();
        var blocked = subject.Block(() => subject.LockWithin(new TimeSpan(ticks), default));

        subject.Holder.Dispose();

        (await blocked.Soon()).Dispose();
        subject.ShouldBeFreeAfterRelease();
    }

    [Test]
    public async Task An_old_token_or_deadline_does_not_end_the_threads_next_wait()
    {
        var (first, second) = (Held(Options), Held(Options));
        var blocked = first.Block(() =>
        {
            first.LockWithin(Minute, _cancellation.Token).Dispose();
            return second.Lock(default);
        });
        first.Holder.Dispose();
        Until(() => second.WaiterCount() == 1);

        _cancellation.Cancel();
        _clock.Advance(Minute);

        second.WaiterCount().Should().Be(1);
        second.Holder.Dispose();
        (await blocked.Soon()).Dispose();
    }

    [Test]
    public async Task An_interrupt_ends_the_wait_and_the_thread_can_wait_again([Values] bool pending)
    {
        var (subject, thread, interrupted) = (Held(), (Thread)null, false);
        var blocked = subject.Block(() =>
        {
            thread = Thread.CurrentThread;
            if (pending)
            {
                thread.Interrupt();
            }

            Throws<ThreadInterruptedException>(() => subject.LockWithin(Minute, _cancellation.Token));
            subject.WaiterCount().Should().Be(0);
            Volatile.Write(ref interrupted, true);
            return subject.Lock(default);
        });

        if (!pending)
        {
            thread.Interrupt();
        }

        Until(() => blocked.IsCompleted || (Volatile.Read(ref interrupted) && subject.WaiterCount() == 1));
        subject.Holder.Dispose();
        (await blocked.Soon()).Dispose();
        subject.ShouldBeFreeAfterRelease();
    }

    [Test]
    public void In_a_simulation_a_free_lock_is_taken_and_a_busy_one_throws() => Simulation.Run(async sim =>
    {
        var subject = Held();

        Throws<InvalidOperationException>(() => subject.Lock(default));
        Throws<InvalidOperationException>(() => subject.LockWithin(Minute, default));
        Throws<TimeoutException>(() => subject.LockWithin(TimeSpan.Zero, default));

        await sim.IdleAsync();
        subject.ShouldBeFreeAfterRelease();
    });

    [Test]
    [Category("Race")]
    public async Task A_release_that_races_the_end_of_the_wait_does_not_lose_the_lock([Values("cancel", "timeout", "interrupt")] string how)
    {
        using var racers = new Racers();
        for (var round = 0; round < 60; round++)
        {
            using var cancellation = new CancellationTokenSource();
            var (subject, thread) = (Held(Options), (Thread)null);
            var ended = new LockHandle[1];
            thread = new Thread(() =>
            {
                try
                {
                    ended[0] = subject.LockWithin(Minute, cancellation.Token);
                }
                catch (Exception error) when (error is OperationCanceledException or TimeoutException or ThreadInterruptedException)
                {
                    // It must then hold nothing.
                }
            });
            thread.Start();
            Until(() => subject.WaiterCount() == 1);
            var next = subject.ExcludeAsync();

            racers.Run(subject.Holder.Dispose, how switch { "cancel" => cancellation.Cancel, "timeout" => () => _clock.Advance(Minute), _ => thread.Interrupt });

            thread.Join(Deadline).Should().BeTrue();
            ended[0].Dispose();
            (await next.Soon()).Dispose();
            subject.ShouldBeFreeAfterRelease();
        }
    }
}
