using Coordination.Async.Testing;

namespace Coordination.Async.Tests;

/// <summary>The race that the page on testing follows.</summary>
public sealed class TestingExamples
{
    [Test]
    public void The_race_is_found_and_the_fix_holds()
    {
        var failure = Throws<DeadlockException>(() =>
        {
            Simulation.Explore(async sim =>
            {
                var cache = new Cache();
                var request = sim.Spawn(() => cache.GetAsync());
                var loader = sim.Spawn(() => cache.LoadAsync());
                await Task.WhenAll(request, loader);
            });
        });

        failure.Message.Should().Contain("Trigger 'cache loaded', at Cache.GetAsync in");
        failure.Message.Should().MatchRegex(@"1 switch is enough.*\n- 00:00:00 task 1 is held back at TestingExamples\.LogMissAsync");
        failure.Seed.Should().Be(0);
        Simulation.Explore(sim =>
        {
            var cache = new FixedCache();
            return Task.WhenAll(sim.Spawn(cache.GetAsync), sim.Spawn(cache.LoadAsync));
        });
    }

    [Test]
    public void An_hour_takes_no_time()
    {
        Simulation.Run(async sim =>
        {
            var replies = new KeyedQueue<string, decimal>();

            var reply = await replies.TryTakeAsync("order-17", TimeSpan.FromHours(1));

            Assert.That(reply.HasValue, Is.False);
        });
    }

    private static async Task<string> FetchAsync()
    {
        await Task.Yield();
        return "prices";
    }

    private static async Task LogMissAsync() => await Task.Yield();

    private sealed class Cache
    {
        private readonly Trigger _loaded = new(new() { Name = "cache loaded" });
        private string _prices;

        public async Task LoadAsync()
        {
            _prices = await FetchAsync();
            _loaded.Signal();
        }

        public async Task<string> GetAsync()
        {
            if (_prices is null)
            {
                await LogMissAsync();
                await _loaded.WaitAsync();
            }

            return _prices;
        }
    }

    private sealed class FixedCache
    {
        private readonly Trigger _loaded = new();
        private string _prices;

        public async Task LoadAsync()
        {
            _prices = await FetchAsync();
            _loaded.Set();
        }

        public async Task<string> GetAsync()
        {
            if (_prices is null)
            {
                await LogMissAsync();
                await _loaded.WaitAsync();
            }

            return _prices;
        }
    }
}
