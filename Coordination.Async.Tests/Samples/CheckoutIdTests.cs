using System.Net;
using System.Net.WebSockets;
using Checkout;
using Microsoft.AspNetCore.Mvc.Testing;

namespace Coordination.Async.Tests;

/// <summary>Ids and sockets on Kestrel, whose decoding of paths the test server does not share.</summary>
public sealed class CheckoutIdTests
{
    private WebApplicationFactory<CheckoutOptions> _app;
    private CheckoutClient _client;

    [SetUp]
    public void StartApp()
    {
        _app = new WebApplicationFactory<CheckoutOptions>();
        _app.UseKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        _client = new CheckoutClient(_app.CreateClient());
        _client.Http.Timeout = Deadline;
    }

    [TearDown]
    public void StopApp() => _app.Dispose();

    [TestCase("INV/2026/1")]
    [TestCase("INV%2F2026%2f1")]
    [TestCase("a/b%2Fc%252F")]
    [TestCase("/")]
    [TestCase("../é ?#&+")]
    public async Task An_id_in_the_path_comes_back_as_it_was_sent(string id)
    {
        await _client.PayAsync(id, 1);

        (await _client.GetAsync($"/payments/{Uri.EscapeDataString(id)}/?timeout=0")).Payment.Should().Be(new Payment(id, 1));
    }

    [Test]
    public async Task A_slash_and_its_escape_are_different_ids()
    {
        await _client.PayAsync("x/y", 1);

        (await _client.GetAsync("/payments/x%252Fy?timeout=0")).Code.Should().Be(HttpStatusCode.NoContent);
        (await _client.GetAsync("/payments?id=x/y&timeout=0")).Payment.Should().Be(new Payment("x/y", 1));
    }

    [TestCase("/payments/", "not empty")]
    [TestCase("/payments?id=", "not empty")]
    [TestCase("/payments?id=a&id=b", "one id")]
    [TestCase("/payments/INV/2026/1", "%2F")]
    public async Task A_missing_or_unescaped_id_gets_400_and_the_reason(string path, string cause)
    {
        using var wait = await _client.Http.GetAsync(path);
        using var pay = await _client.Http.PostAsync(path, new StringContent("""{"amount": 1}"""));

        foreach (var response in new[] { wait, pay })
        {
            response.StatusCode.Should().Be(HttpStatusCode.BadRequest);
            (await response.Content.ReadAsStringAsync()).Should().Contain(cause);
        }
    }

    [Test]
    public async Task A_socket_is_refused_to_a_page_of_another_site()
    {
        using var socket = new ClientWebSocket { Options = { CollectHttpResponseDetails = true, Proxy = null } };
        socket.Options.SetRequestHeader("Origin", "http://127.0.0.1:1");

        var connect = socket.ConnectAsync(new UriBuilder(_client.Http.BaseAddress) { Scheme = "ws", Path = "/sockets/status" }.Uri, default).Soon();
        await connect.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        socket.HttpStatusCode.Should().Be(HttpStatusCode.Forbidden);
    }
}
