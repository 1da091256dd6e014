namespace Coordination.Async.Tests;

/// <summary>The rules again, with the waker, the token, the timer and the awaiter on threads of their own.</summary>
[Category("Race")]
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithNoOptions))]
public sealed class RaceRules(string name, Form form) : ContractFixture(name, form)
{
    private int Rounds => Share(300);

    [Test]
    public async Task An_offer_that_races_the_first_waiters_token_and_timer_serves_exactly_one([Values] bool cancel, [Values] bool expire)
    {
        using var racers = new Racers(3);
        for (var round = 0; round < Rounds; round++)
        {
            using var cancellation = new CancellationTokenSource();
            var first = Scene.Start(Form, cancellation.Token);
            var second = Scene.Start(Form.Plain);
            Task<bool> firstResult = null;
            var secondResult = Scene.ServesAll ? null : second.Await();

            racers.Run(
                Scene.Serve,
                () => (cancel ? cancellation.Cancel : (Action)(() => { }))(),
                () =>
                {
                    firstResult = first.Await(WasServed);
                    Clock.Advance(expire ? Minute : TimeSpan.Zero);
                });

            var firstWon = await firstResult.Soon();
            (firstWon || cancel || (expire && Form != Form.Plain)).Should().BeTrue();
            if (firstWon && !Scene.ServesAll)
            {
                secondResult.IsCompleted.Should().BeFalse("there was one offer");
                Scene.Serve();
            }

            (await (secondResult ?? second.Await()).Soon()).Should().BeTrue();
        }

        await ShouldStillWork();
    }

    [Test]
    public async Task A_token_that_fires_as_the_call_begins_is_not_missed()
    {
        using var racers = new Racers();
        for (var round = 0; round < Rounds; round++)
        {
            using var cancellation = new CancellationTokenSource();
            var wait = Scene.Prepare(Form);

            racers.Run(() => wait.Start(Minute, cancellation.Token), cancellation.Cancel);

            await Throws<OperationCanceledException>(wait.Await());
        }

        await ShouldStillWork();
    }

    [Test]
    public async Task Two_consumers_at_once_get_one_result_between_them()
    {
        using var racers = new Racers();
        for (var round = 0; round < Rounds; round++)
        {
            var wait = Start();
            Scene.Serve();
            Until(() => wait.IsCompleted);
            var results = 0;

            racers.Run(Consume, Consume);

            results.Should().Be(1);
            wait.Afterwards?.Invoke();

            void Consume()
            {
                try
                {
                    Interlocked.Add(ref results, wait.GetResult() ? 1 : 100);
                }
                catch (InvalidOperationException)
                {
                    // The other one won.
                }
            }
        }

        await ShouldStillWork();
    }

    [Test]
    public void A_poller_that_waits_again_at_once_is_served_once_for_each_offer()
    {
        var waits = Share(3_000);
        using var racers = new Racers();
        var (started, served) = (0, 0);

        racers.Run(
            () =>
            {
                var wait = Scene.Prepare(Form);
                for (var i = 1; i <= waits; i++)
                {
                    wait.Start(Minute, Cancellation.Token).IsCompleted.Should().BeFalse();
                    Volatile.Write(ref started, i);
                    wait.Poll().Should().BeTrue();
                    Volatile.Read(ref served).Should().Be(i);
                }
            },
            () =>
            {
                for (var i = 1; i <= waits; i++)
                {
                    Until(() => Volatile.Read(ref started) == i);
                    Volatile.Write(ref served, i);
                    Scene.Serve();
                }
            });

        Scene.WaiterCount().Should().Be(0);
    }

    /// <summary>The three forms of a scene share its rounds. One with no options runs in a single form.</summary>
    private int Share(int rounds) => Scenes.HasOptions(SceneName) ? rounds / 3 : rounds;
}
