namespace Coordination.Async.Tests;

/// <summary>Thread.Interrupt breaks no change off half way, and stays pending for the thread's next blocking call.</summary>
public sealed class InterruptTests
{
    [Test]
    public async Task A_release_that_is_interrupted_while_it_waits_for_a_comparer_frees_its_key()
    {
        var comparer = new SlowComparer();
        var locks = new KeyedLock<string>(comparer);
        var held = locks.LockAsync("key").Now();
        var other = Task.Factory.StartNew(() => locks.TryLock("slow", out _), TaskCreationOptions.LongRunning);
        comparer.HasBegun.Wait(Deadline).Should().BeTrue();

        var release = Interrupted(held.Dispose, whenBlocked: comparer.MayEnd.Set);

        await other.Soon();
        (release, locks.TryLock("key", out _)).Should().Be(("pending", true));
    }

    [Test]
    public async Task A_caller_that_is_interrupted_while_it_sets_the_timer_leaves_timeouts_working()
    {
        var clock = new BlockingClock();
        var trigger = new Trigger(new() { TimeProvider = clock });
        ValueTask<bool> first = default;

        var call = Interrupted(() => first = trigger.TryWaitAsync(Minute));

        var second = trigger.TryWaitAsync(2 * Minute);
        clock.Advance(Minute);
        (call, first.Now()).Should().Be(("pending", false));
        clock.Advance(Minute);
        (await second.Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_waker_that_is_interrupted_while_it_posts_resumes_the_waiter_on_its_own_context([Values] bool viaTask)
    {
        var (trigger, context, resumedOn) = (new Trigger(), new BlockingContext(), new TaskCompletionSource<SynchronizationContext>());
        var before = SynchronizationContext.Current;
        SynchronizationContext.SetSynchronizationContext(context);
        (viaTask ? new ValueTask(trigger.Ready()) : trigger.WaitAsync()).GetAwaiter().OnCompleted(() => resumedOn.SetResult(SynchronizationContext.Current));
        SynchronizationContext.SetSynchronizationContext(before);

        var call = Interrupted(trigger.Set);

        (call, await resumedOn.Task.Soon()).Should().Be(("pending", context));
    }

    [Test]
    public async Task A_waker_that_is_interrupted_while_it_queues_a_task_resumes_the_waiter_on_its_own_scheduler()
    {
        var (trigger, scheduler) = (new Trigger(), new BlockingScheduler());
        var resumedOn = await Task.Factory.StartNew(WaitAsync, default, TaskCreationOptions.None, scheduler).Soon();

        var call = Interrupted(trigger.Set);

        (call, await resumedOn.Soon()).Should().Be(("pending", scheduler));

        async Task<TaskScheduler> WaitAsync()
        {
            await trigger.WaitAsync();
            return TaskScheduler.Current;
        }
    }

    [Test]
    [Category("Race")]
    public async Task An_interrupted_invalidation_runs_the_callbacks_of_a_token_that_others_are_registering_on()
    {
        using var racers = new Racers(3);
        await using var resource = new RefCount<int>(_ => Task.FromResult(0));
        for (var round = 0; round < 1_000; round++)
        {
            using var lease = await resource.AcquireAsync().Soon();
            var called = Task.WhenAny(Task.Delay(Timeout.Infinite, lease.Invalidated));

            racers.Run(Register, Register, () =>
            {
                Thread.CurrentThread.Interrupt();
                resource.Invalidate();
                HasPendingInterrupt().Should().BeTrue();
            });

            await called.Soon();

            void Register()
            {
                for (var i = 0; i < 10_000 && !lease.Invalidated.IsCancellationRequested; i++)
                {
                    lease.Invalidated.UnsafeRegister(_ => { }, null).Unregister();
                }
            }
        }
    }

    [Test]
    [Category("Race")]
    public void Callers_that_always_have_an_interrupt_pending_lose_no_key_item_or_timeout()
    {
        const int Rounds = 5_000;
        using var racers = new Racers(3);
        using var shared = new CancellationTokenSource();
        var (locks, queue, trigger) = (new KeyedLock<int>(), new CondQueue<int>(), new Trigger());
        var (taken, timeouts) = (0, new System.Collections.Concurrent.ConcurrentQueue<Task<bool>>());

        racers.Run(Work, Work, Work);

        (locks.KeyCount, taken + queue.Count).Should().Be((0, 3 * Rounds));
        Until(() => timeouts.All(wait => wait.IsCompletedSuccessfully));

        void Work()
        {
            var waits = new List<ValueTask<bool>>();
            for (var i = 0; i < Rounds; i++)
            {
                Thread.CurrentThread.Interrupt();
                _ = locks.TryLock(i % 2, out var held);
                queue.Add(i);
                Interlocked.Add(ref taken, queue.TryTake(item => item % 2 == 0, out _) || queue.TryTake(out _) ? 1 : 0);
                waits.Add(trigger.TryWaitAsync(TimeSpan.FromMilliseconds(1), shared.Token));
                held.Dispose();
            }

            HasPendingInterrupt().Should().BeTrue();
            waits.ForEach(wait => timeouts.Enqueue(wait.AsTask()));
        }
    }

    private static bool HasPendingInterrupt()
    {
        try
        {
            Block();
            return false;
        }
        catch (ThreadInterruptedException)
        {
            return true;
        }
    }

    /// <summary>Throws if an interrupt is pending, as a lock that is busy does.</summary>
    private static void Block() => Thread.CurrentThread.Join(1);

    /// <summary>Makes the call with an interrupt pending, and says what became of the interrupt.</summary>
    private static string Interrupted(Action call, Action whenBlocked = null)
    {
        string outcome = null;
        var thread = new Thread(() =>
        {
            try
            {
                Thread.CurrentThread.Interrupt();
                call();
                outcome = HasPendingInterrupt() ? "pending" : "swallowed";
            }
            catch (ThreadInterruptedException)
            {
                outcome = "thrown";
            }
        });
        thread.Start();
        Until(() => whenBlocked is null || (thread.ThreadState & (ThreadState.WaitSleepJoin | ThreadState.Stopped)) != 0);
        whenBlocked?.Invoke();
        thread.Join(Deadline).Should().BeTrue();
        return outcome;
    }

    private sealed class SlowComparer : IEqualityComparer<string>
    {
        public ManualResetEventSlim HasBegun { get; } = new();

        public ManualResetEventSlim MayEnd { get; } = new();

        public bool Equals(string x, string y) => x == y;

        public int GetHashCode(string key)
        {
            if (key == "slow")
            {
                HasBegun.Set();
                MayEnd.Wait(Deadline);
            }

            return key.Length;
        }
    }

    private sealed class BlockingClock : FakeTimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            Block();
            return base.CreateTimer(callback, state, dueTime, period);
        }
    }

    private sealed class BlockingScheduler : TaskScheduler
    {
        protected override IEnumerable<Task> GetScheduledTasks() => [];

        protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => false;

        protected override void QueueTask(Task task)
        {
            Block();
            ThreadPool.QueueUserWorkItem(_ => TryExecuteTask(task));
        }
    }

    private sealed class BlockingContext : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object state)
        {
            Block();
            ThreadPool.QueueUserWorkItem(_ =>
            {
                SetSynchronizationContext(this);
                d(state);
            });
        }
    }
}
