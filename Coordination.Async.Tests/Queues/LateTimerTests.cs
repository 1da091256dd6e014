namespace Coordination.Async.Tests;

/// <summary>An item's lifetime holds though the timer has not run, as when the pool is busy.</summary>
public sealed class LateTimerTests
{
    private readonly TimerlessClock _clock = new();
    private readonly List<int> _dropped = [];

    [Test]
    public void An_item_whose_time_is_up_is_dropped_and_not_taken([Range(0, 7)] int way)
    {
        var (queue, keyed) = (new CondQueue<int>(Options()), new KeyedQueue<string, int>(options: Options()));
        Action<int> add = way < 5 ? queue.Add : item => keyed.Add("key", item);
        add(1);
        _clock.Now += Tick;
        add(2);
        _clock.Now += Minute - Tick;

        var taken = way switch
        {
            0 => queue.TakeAsync().Now(),
            1 => queue.AwaitMatchingItemAsync(_ => true).Now(),
            2 => queue.TryTake(out var item) ? item : 0,
            3 => queue.ReadAllAsync().FirstAsync().Now(),
            4 => new Selector<int>().OnItem(queue, item => item).WaitAsync().Now(),
            5 => keyed.TakeAsync("key").Now(),
            6 => keyed.TryTake("key", out var item) ? item : 0,
            _ => new Selector<int>().OnItem(keyed, "key", item => item).WaitAsync().Now(),
        };

        taken.Should().Be(2);
        _dropped.Should().Equal(1);
    }

    [Test]
    public void Its_room_goes_to_a_blocked_add_and_then_to_a_new_one()
    {
        var queue = new CondQueue<int>(Options());
        queue.Add(1);
        queue.Add(2);
        var blocked = queue.AddAsync(3);
        _clock.Now += Minute;

        (queue.TryAdd(4), queue.TryAdd(5)).Should().Be((true, false));

        blocked.Now();
        _dropped.Should().Equal(1, 2);
        (queue.TakeAsync().Now(), queue.TakeAsync().Now()).Should().Be((3, 4));
    }

    [Test]
    public void A_slow_callback_that_adds_its_item_again_does_not_grow_the_stack()
    {
        var (depth, deepest, drops) = (new ThreadLocal<int>(), 0, 0);
        var options = Options();
        CondQueue<int> queue = null;
        options.OnDropped = item =>
        {
            deepest = Math.Max(deepest, ++depth.Value);
            _clock.Now += Minute;
            _ = Interlocked.Increment(ref drops) < 100 && queue.TryAdd(item);
            depth.Value--;
        };
        queue = new CondQueue<int>(options);
        queue.Add(1);
        queue.Add(2);
        _clock.Now += Minute;

        queue.TryTake(out _);

        Until(() => Volatile.Read(ref drops) >= 100);
        deepest.Should().Be(1);
    }

    private QueueOptions<int> Options() => new() { TimeProvider = _clock, Capacity = 2, ItemLifetime = Minute, OnDropped = _dropped.Add };

    private sealed class TimerlessClock : TimeProvider
    {
        public TimeSpan Now { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => Now.Ticks;

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => new FakeTimeProvider().CreateTimer(_ => { }, null, dueTime, period);
    }
}
