namespace Coordination.Async.Tests;

/// <summary>A lazy value that expires or is invalidated.</summary>
public sealed class LazyOptionsTests
{
    private static readonly AsyncLocal<object> Ambient = new();

    private readonly FakeTimeProvider _clock = new();
    private int _creations;

    [Test]
    public void Options_for_another_type_are_refused() =>
        Throws<ArgumentException>(() => _ = new AsyncLazy<string>(_ => null, new LazyOptions<object>())).ParamName.Should().Be("options");

    [Test]
    public async Task The_lifetime_runs_from_the_end_of_the_creation_and_callers_then_share_a_new_one()
    {
        var lazy = new AsyncLazy<int>(
            _ =>
            {
                _clock.Advance(10 * Minute);
                return Task.FromResult(++_creations);
            },
            new LazyOptions<int> { TimeProvider = _clock, Lifetime = value => value * Minute });
        (await lazy.GetValueAsync().Soon()).Should().Be(1);

        _clock.Advance(Minute - Tick);
        (lazy.IsValueCreated, lazy.GetValueAsync().Now()).Should().Be((true, 1));
        _clock.Advance(Tick);

        (lazy.IsValueCreated, lazy.TryGetValueAsync(TimeSpan.Zero).Now().HasValue, _creations).Should().Be((false, false, 1));
        (await Task.WhenAll(lazy.GetValueAsync().AsTask(), lazy.GetValueAsync().AsTask()).Soon()).Should().Equal(2, 2);
    }

    [TestCase(0, 2)]
    [TestCase(-1, 2)]
    [TestCase(long.MinValue, 2)]
    [TestCase(-TimeSpan.TicksPerMillisecond, 1)]
    [TestCase(long.MaxValue, 1)]
    public async Task A_lifetime_of_zero_or_less_serves_only_those_who_waited_and_an_endless_one_everyone(long ticks, int next)
    {
        var lazy = Counting(_ => new TimeSpan(ticks));
        (await lazy.GetValueAsync().Soon()).Should().Be(1);

        _clock.Advance(TimeSpan.FromDays(next == 1 ? 36_500 : 0));

        (await lazy.GetValueAsync().Soon()).Should().Be(next);
    }

    [Test]
    public async Task A_lifetime_that_throws_fails_that_creation()
    {
        var lazy = Counting(value => value == 1 ? throw new PlantedException() : Minute);

        await Throws<PlantedException>(lazy.GetValueAsync().AsTask());

        (lazy.IsValueCreated, await lazy.GetValueAsync().Soon()).Should().Be((false, 2));
    }

    [Test]
    public async Task Only_the_current_value_can_be_invalidated_and_its_lifetime_does_not_end_the_next()
    {
        var lazy = Counting(_ => 2 * Minute);
        lazy.Invalidate(0).Should().BeFalse();
        await lazy.GetValueAsync().Soon();
        _clock.Advance(Minute);

        (lazy.Invalidate(2), lazy.Invalidate(1), lazy.Invalidate(1), lazy.IsValueCreated).Should().Be((false, true, false, false));
        (await lazy.GetValueAsync().Soon()).Should().Be(2);
        _clock.Advance(Minute);

        (lazy.Invalidate(1), lazy.GetValueAsync().Now()).Should().Be((false, 2));
    }

    [Test]
    public void An_invalidated_value_and_the_context_of_its_creation_are_not_kept()
    {
        var lazy = new AsyncLazy<object>(_ => Task.FromResult(Ambient.Value), new LazyOptions<object> { FlowContext = true, TimeProvider = _clock, Lifetime = _ => Minute });

        Weakly(() =>
        {
            var value = Ambient.Value = new object();
            var call = lazy.GetValueAsync().AsTask();
            Ambient.Value = null;
            Until(() => call.IsCompleted);
            lazy.Invalidate(value).Should().BeTrue();
            return value;
        }).ShouldBeCollected();

        lazy.IsValueCreated.Should().BeFalse();
    }

    [Test]
    public async Task Each_creation_has_its_own_first_callers_context_only_if_asked([Values] bool flow)
    {
        using var cancellation = new CancellationTokenSource();
        var (started, first) = (new TaskCompletionSource<object>(TaskCreationOptions.RunContinuationsAsynchronously), new TaskCompletionSource<object>());
        Ambient.Value = "constructor";
        var lazy = new AsyncLazy<object>(_ => started.TrySetResult(Ambient.Value) ? first.Task : Task.FromResult(Ambient.Value), new LazyOptions<object> { FlowContext = flow });
        Ambient.Value = "first";
        _ = lazy.GetValueAsync(cancellation.Token).AsTask();
        (await started.Task.Soon()).Should().Be(flow ? "first" : null);
        cancellation.Cancel();
        Ambient.Value = "later";
        var later = lazy.GetValueAsync();
        Ambient.Value = "bystander";

        first.SetCanceled();

        (await later.Soon()).Should().Be(flow ? "later" : null);
    }

    [Test]
    [Category("Race")]
    public async Task Callers_that_invalidate_cause_one_creation_for_each_value_and_read_it_whole()
    {
        var (lazy, invalidations) = (new AsyncLazy<Token>(_ => Task.FromResult(new Token(Filled.With(Interlocked.Increment(ref _creations))))), 0);

        await Task.WhenAll(Enumerable.Range(0, 3).Select(caller => Task.Run(async () =>
        {
            for (var i = 0; i < 10_000; i++)
            {
                var value = await lazy.GetValueAsync();
                Interlocked.Add(ref invalidations, Filled.Read(value.Body) > 0 && i % 4 == caller && lazy.Invalidate(value) ? 1 : 0);
            }
        }))).Soon();

        Filled.Read((await lazy.GetValueAsync().Soon()).Body).Should().Be(invalidations + 1);
    }

    private AsyncLazy<int> Counting(Func<int, TimeSpan> lifetime) => new(_ => Task.FromResult(++_creations), new LazyOptions<int> { TimeProvider = _clock, Lifetime = lifetime });

    private readonly record struct Token(Filled Body)
    {
        public bool Equals(Token other) => Filled.Read(Body) == Filled.Read(other.Body);

        public override int GetHashCode() => 0;
    }
}
