using System.Net;
using Checkout;
using Microsoft.AspNetCore.Mvc.Testing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

public sealed class CheckoutTests
{
    private const int Capacity = 3;

    private readonly FakeTimeProvider _clock = new();
    private WebApplicationFactory<CheckoutOptions> _factory;
    private WebApplicationFactory<CheckoutOptions> _app;
    private CheckoutClient _client;

    [SetUp]
    public void StartApp()
    {
        _factory = new WebApplicationFactory<CheckoutOptions>();
        _app = _factory.WithWebHostBuilder(host => host.UseSetting("Checkout:Capacity", $"{Capacity}").ConfigureServices(services =>
            services.AddSingleton<TimeProvider>(_clock).AddLogging(logging => logging.ClearProviders())));
        _client = new CheckoutClient(_app.CreateClient());
        _client.Http.Timeout = Deadline;
    }

    [TearDown]
    public void StopApp()
    {
        _app.Dispose();
        _factory.Dispose();
    }

    [Test]
    public async Task Ready_waits_for_the_warm_up()
    {
        var trigger = _app.Services.GetRequiredService<Trigger>();
        var ready = _client.Http.GetStringAsync("/ready");
        Until(() => trigger.WaiterCount == 1);

        AdvanceUntil(() => trigger.IsSet);

        (await ready).Should().Be("ready");
        await _client.StatusAsync(status => status.Ready);
    }

    [Test]
    public async Task Waiters_shows_a_request_and_how_long_it_has_waited()
    {
        var payment = _client.Http.GetAsync("/payments/a?timeout=60");
        await _client.StatusAsync(status => status.Waiting == 1);

        _clock.Advance(TimeSpan.FromSeconds(7));

        (await _client.Http.GetStringAsync("/waiters")).Should().Contain("""{"name":"payments","kind":"KeyedQueue","waiterCount":1,"longestWaitSeconds":7,"holderCount":0}""");
        _clock.Advance(Minute);
        await payment;
    }

    [Test]
    public async Task A_payment_meets_its_request_in_either_order([Values] bool requestFirst)
    {
        var early = requestFirst ? await Park("/payments/a") : null;

        (await _client.PayAsync("a", 12.5m)).Should().Be(HttpStatusCode.Accepted);

        using var response = await (early ?? _client.Http.GetAsync("/payments/a"));
        (await response.Content.ReadAsStringAsync()).Should().Be("""{"id":"a","amount":12.5}""");
        (await _client.GetAsync("/payments/a?timeout=0")).Code.Should().Be(HttpStatusCode.NoContent);
    }

    [Test]
    public async Task A_request_that_runs_out_of_time_gets_204()
    {
        var request = await Park("/payments/a?timeout=120");

        _clock.Advance(2 * Minute);

        (await request).StatusCode.Should().Be(HttpStatusCode.NoContent);
    }

    [TestCase("/payments/a?timeout=-1", "timeout")]
    [TestCase("/payments/a?timeout=120.5", "timeout")]
    [TestCase("/payments/a?timeout=NaN", "timeout")]
    [TestCase("/payments/a?timeout=1e99", "timeout")]
    [TestCase("/reviews/next?min=1&timeout=soon", "timeout")]
    [TestCase("/reviews/next?min=lots", "min")]
    public async Task A_bad_query_gets_400_and_the_reason(string path, string cause) => await ShouldBeRefused(_client.Http.GetAsync(path), cause);

    [TestCase("")]
    [TestCase("null")]
    [TestCase("{}")]
    [TestCase("[12.5]")]
    [TestCase("""{"amount": "much"}""")]
    [TestCase("""{"amount": 1e99}""")]
    [TestCase("""{"amount": -1}""")]
    public async Task A_bad_body_gets_400_and_the_reason(string body) => await ShouldBeRefused(_client.Http.PostAsync("/payments/a", new StringContent(body)), "amount");

    [Test]
    public async Task A_full_queue_gives_503_until_its_payments_expire()
    {
        for (var i = 0; i < Capacity; i++)
        {
            await _client.PayAsync($"{i}", 1);
        }

        (await _client.PayAsync("extra", 1)).Should().Be(HttpStatusCode.ServiceUnavailable);
        _clock.Advance(5 * Minute);

        await _client.StatusAsync(status => status.Expired == Capacity);
        (await _client.PayAsync("extra", 1)).Should().Be(HttpStatusCode.Accepted);
    }

    [Test]
    public async Task A_client_that_hangs_up_takes_nothing()
    {
        using var hangUp = new CancellationTokenSource();
        await Park("/payments/a", hangUp.Token);

        hangUp.Cancel();
        await _client.StatusAsync(status => status.Waiting == 0);
        await _client.PayAsync("a", 1);

        (await _client.GetAsync("/payments/a?timeout=0")).Payment.Should().Be(new Payment("a", 1));
    }

    [Test]
    public async Task A_backlog_of_reviews_fails_no_payment_and_a_reviewer_gets_a_large_enough_one()
    {
        var review = _client.GetAsync("/reviews/next?min=10");

        for (var amount = 1; amount <= 10; amount++)
        {
            (await _client.PayAsync("a", amount)).Should().Be(HttpStatusCode.Accepted);
            await _client.GetAsync("/payments/a");
        }

        (await review).Payment.Should().Be(new Payment("a", 10));
    }

    [Test]
    public async Task The_worker_stops_when_paused_and_goes_on_when_resumed()
    {
        await _client.StatusAsync(status => status.Batches == 1);
        await _client.SteerWorkerAsync("pause");
        _clock.Advance(Minute);
        (await _client.StatusAsync(status => status.Paused)).Batches.Should().Be(1);

        await _client.SteerWorkerAsync("resume");

        (await _client.StatusAsync(status => status.Batches > 1)).Paused.Should().BeFalse();
    }

    [Test]
    public async Task Shutdown_ends_waiting_requests_with_503()
    {
        var request = await Park("/payments/a");

        _app.Services.GetRequiredService<IHostApplicationLifetime>().StopApplication();

        (await request).StatusCode.Should().Be(HttpStatusCode.ServiceUnavailable);
    }

    [Test]
    public async Task The_page_is_served() => (await _client.Http.GetStringAsync("/")).Should().Contain("EventSource");

    private static async Task ShouldBeRefused(Task<HttpResponseMessage> request, string cause)
    {
        using var response = await request;
        response.StatusCode.Should().Be(HttpStatusCode.BadRequest);
        (await response.Content.ReadAsStringAsync()).Should().Contain(cause);
    }

    /// <summary>A hosted service starts on its own thread, so it may not have set its timer yet.</summary>
    private void AdvanceUntil(Func<bool> condition) => Until(() =>
    {
        _clock.Advance(TimeSpan.FromSeconds(1));
        return condition();
    });

    private async Task<Task<HttpResponseMessage>> Park(string path, CancellationToken token = default)
    {
        var request = _client.Http.GetAsync(path, token);
        await _client.StatusAsync(status => status.Waiting == 1);
        return request;
    }
}
