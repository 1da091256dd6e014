namespace Coordination.Async.Tests;

public sealed class WatchedTests
{
    private readonly Watched<int> _watched = new(0, options: new() { Name = "level" });

    [Test]
    public void An_equal_value_changes_nothing_and_wakes_nobody()
    {
        var watched = new Watched<string>("a", StringComparer.OrdinalIgnoreCase);
        var change = watched.WaitForChangeAsync(watched.Current.Version);

        (watched.Set("A"), watched.Update(_ => "A"), watched.Value, change.IsCompleted).Should().Be((false, "a", "a", false));
        watched.Set("b").Should().BeTrue();

        change.Now().Should().Be(new Versioned<string>("b", 1));
        watched.WaitForChangeAsync(0).Now().Should().Be(watched.Current);
    }

    [Test]
    public void A_parked_wait_cannot_miss_a_brief_value()
    {
        var wait = _watched.WaitAsync(value => value == 2);

        Array.ForEach([1, 2, 3], value => _watched.Set(value));

        wait.Now().Should().Be(2);
    }

    [Test]
    public void User_code_that_throws_or_changes_the_value_fails_alone()
    {
        var (throwing, changing) = (_watched.WaitAsync(value => 1 / (1 - value) < 0), _watched.WaitAsync(value => value == 1 && _watched.Set(9)));
        var reading = _watched.WaitAsync(_ => _watched.Value == 1 && _watched.WaiterCount == 1);

        Throws<PlantedException>(() => _watched.Update(_ => throw new PlantedException()));
        Throws<InvalidOperationException>(() => _watched.Update(_ => _watched.Update(value => value + 5))).Message.Should().Contain("'level'");
        _watched.Set(1);

        Throws<DivideByZeroException>(() => throwing.Now());
        Throws<InvalidOperationException>(() => changing.Now());
        (reading.Now(), _watched.Current).Should().Be((1, new Versioned<int>(1, 1)));
    }

    [Test]
    public async Task A_slow_watcher_skips_ahead_and_over_a_return_to_its_last_value()
    {
        await using var watcher = _watched.WatchAsync().GetAsyncEnumerator();
        await watcher.MoveNextAsync().Soon();

        Array.ForEach([1, 0], value => _watched.Set(value));
        var next = watcher.MoveNextAsync();
        next.IsCompleted.Should().BeFalse();
        _watched.Set(2);

        (await next.Soon(), watcher.Current).Should().Be((true, 2));
    }

    [Test]
    public async Task After_Complete_watchers_get_the_last_value_and_then_end([Values] bool fails)
    {
        var error = fails ? new PlantedException() : null;
        await using var watcher = _watched.WatchAsync().GetAsyncEnumerator();
        await watcher.MoveNextAsync().Soon();
        var never = _watched.WaitAsync(value => value < 0);
        _watched.Set(1);

        _watched.Complete(error);

        (await watcher.MoveNextAsync().Soon(), watcher.Current, _watched.WaitAsync(value => value == 1).Now()).Should().Be((true, 1, 1));
        var end = watcher.MoveNextAsync().AsTask();
        (end.Exception?.InnerException, end.IsCompletedSuccessfully && !await end).Should().Be((error, !fails));
        foreach (var call in new Action[] { () => never.Now(), () => _watched.Set(2), () => _watched.WaitForChangeAsync(1).Now() })
        {
            Throws<SourceCompletedException>(call).InnerException.Should().BeSameAs(error);
        }
    }

    [Test, Category("Race")]
    public void Updates_are_atomic_and_a_wide_value_is_never_read_torn()
    {
        const int Updates = 50_000;
        using var racers = new Racers(3);
        var watched = new Watched<(long A, long B, long C, long D, long E, long F, long G, long H, long I)>(default);
        var torn = 0;

        racers.Run(Write, Write, () =>
        {
            for (var current = watched.Current; current.Version < 2 * Updates; current = watched.Current)
            {
                torn += current.Value.A == current.Version && current.Value.I == current.Version ? 0 : 1;
            }
        });

        (torn, watched.Value.A).Should().Be((0, 2 * Updates));

        void Write()
        {
            for (var i = 0; i < Updates; i++)
            {
                watched.Update(value => value with { A = value.A + 1, I = value.I + 1 });
            }
        }
    }
}
