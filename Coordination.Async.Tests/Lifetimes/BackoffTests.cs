namespace Coordination.Async.Tests;

public sealed class BackoffTests
{
    private static readonly PlantedException Error = new();

    [Test]
    public void Delays_grow_to_the_max_and_end_with_the_retries()
    {
        var (growing, constant) = (Backoff.Exponential(Minute, 10 * Minute, factor: 3, jitter: 0, maxRetries: 4), Backoff.Constant(Minute, maxRetries: 1));

        Enumerable.Range(1, 5).Select(failures => growing.NextDelay(failures, Error)?.TotalMinutes).Should().Equal(1, 3, 9, 10, null);
        (constant.NextDelay(1, Error), constant.NextDelay(2, Error)).Should().Be((Minute, null));
    }

    [Test]
    public void Delays_stay_positive_and_within_max_at_any_count([Values(1, TimeSpan.TicksPerHour, long.MaxValue)] long max, [Values(0, 0.2, 1)] double jitter)
    {
        var backoff = Backoff.Exponential(Tick, new TimeSpan(max), jitter: jitter);

        Enumerable.Range(1, 5_000).Append(int.MaxValue).Select(failures => backoff.NextDelay(failures, Error).Value.Ticks)
            .Should().OnlyContain(ticks => ticks > 0 && ticks <= max);
    }

    [TestCase(1, 0.8, 1.2)]
    [TestCase(100, 8, 10)]
    public void Jitter_spreads_the_delays_even_at_the_max(int failures, double least, double most)
    {
        var backoff = Backoff.Exponential(Minute, 10 * Minute);

        var delays = Enumerable.Range(0, 100).Select(_ => backoff.NextDelay(failures, Error).Value.TotalMinutes).ToList();

        delays.Should().OnlyContain(minutes => minutes >= least && minutes <= most);
        delays.Distinct().Should().HaveCountGreaterThan(90);
    }

    [Test]
    public void Bad_arguments_are_named()
    {
        Action[] calls =
        [
            () => Backoff.Exponential(TimeSpan.Zero, Minute), () => Backoff.Exponential(Minute, Tick), () => Backoff.Exponential(Tick, Minute, factor: double.NaN),
            () => Backoff.Exponential(Tick, Minute, jitter: 2), () => Backoff.Constant(Minute, maxRetries: -1), () => Backoff.Constant(-Minute),
        ];

        calls.Select(call => Throws<ArgumentOutOfRangeException>(call).ParamName).Should().Equal("initial", "max", "factor", "jitter", "maxRetries", "delay");
    }
}
