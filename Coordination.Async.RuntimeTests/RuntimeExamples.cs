using System.Net;
using Microsoft.AspNetCore.Mvc.Testing;

namespace Coordination.Async.RuntimeTests;

/// <summary>The code in the docs of RuntimeSimulation. The main tests check that it is here.</summary>
public sealed class RuntimeExamples
{
    [Test]
    public void An_hour_takes_no_time()
    {
        var Console = new StringWriter();

        RuntimeSimulation.Run(async sim =>
        {
            var start = DateTime.UtcNow;
            await Task.Run(() => Task.Delay(TimeSpan.FromHours(1))); // Takes no real time.
            Console.WriteLine(DateTime.UtcNow - start); // prints 01:00:00
        });

        Console.ToString().Trim().Should().Be("01:00:00");
    }

    [Test]
    public void The_overdraft_is_found() => Assert.Throws<SimulationException>(() =>
    {
        RuntimeSimulation.Explore(async sim =>
        {
            var account = new Account(balance: 100);

            await Task.WhenAll(Task.Run(() => account.WithdrawAsync(100)), Task.Run(() => account.WithdrawAsync(100)));

            Assert.That(await account.GetBalanceAsync(), Is.Zero);
        });
    }).Message.Should().MatchRegex(@"1 switch is enough.*\n- 00:00:00 task \d takes a free lock at Account\.GetBalanceAsync");

    [Test]
    public void A_long_poll_times_out()
    {
        RuntimeSimulation.Run(async sim =>
        {
            await using var app = new WebApplicationFactory<Program>();
            using var http = app.CreateClient();
            var start = DateTime.UtcNow;

            using var response = await http.GetAsync("/payments/order-17?timeout=30");

            Assert.That(response.StatusCode, Is.EqualTo(HttpStatusCode.NoContent));
            Assert.That(DateTime.UtcNow - start, Is.EqualTo(TimeSpan.FromSeconds(30)));
        });
    }

    private sealed class Account(int balance)
    {
        private readonly SemaphoreSlim _lock = new(1, 1);

        public async Task<int> GetBalanceAsync()
        {
            await _lock.WaitAsync();
            try { return balance; } finally { _lock.Release(); }
        }

        public async Task WithdrawAsync(int amount)
        {
            if (await GetBalanceAsync() >= amount)
            {
                await _lock.WaitAsync();
                try { balance -= amount; } finally { _lock.Release(); }
            }
        }
    }
}
