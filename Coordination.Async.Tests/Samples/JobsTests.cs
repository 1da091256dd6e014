extern alias JobsSample;

using System.Net;
using System.Text;
using Coordination.Async.Tests.AspNetCore;
using JobsSample::Jobs;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests;

/// <summary>The Jobs sample on Kestrel, with a clock that moves only when a test moves it.</summary>
public sealed class JobsTests
{
    private readonly StringWriter _journal = new();
    private readonly FakeTimeProvider _clock = new();
    private Site _site;

    [SetUp]
    public Task Start()
    {
        _site = new Site(configure: services => services.AddJobs(_clock, _journal));
        _site.App.MapJobs();
        return _site.StartAsync();
    }

    [TearDown]
    public async Task Stop() => await _site.DisposeAsync();

    [TestCase("/jobs", "{}", "text must")]
    [TestCase("/jobs", """{"text":7}""", "$.text")]
    [TestCase("/jobs", """{"text":"a","seconds":61}""", "seconds must")]
    [TestCase("/jobs", """{"text":"a","seconds":"NaN"}""", "seconds")]
    [TestCase("/jobs", "{", "JSON")]
    [TestCase("/jobs", "", "body")]
    [TestCase("/jobs", "null", "body")]
    [TestCase("/transfers", """{"to":"bob","amount":1}""", "from and to must")]
    [TestCase("/transfers", """{"from":"bob","to":"bob","amount":1}""", "from and to must")]
    [TestCase("/transfers", """{"from":"alice","to":"bob","amount":-1}""", "amount must")]
    [TestCase("/transfers", """{"from":"alice","to":"bob","amount":1.5}""", "$.amount")]
    public async Task Bad_input_gets_400_with_its_cause(string path, string json, string cause)
    {
        var (code, body) = await PostAsync(path, json);

        code.Should().Be(HttpStatusCode.BadRequest);
        body.Should().Contain(cause);
    }

    [Test]
    public async Task The_login_is_kept_until_it_expires()
    {
        (await PostAsync("/jobs", """{"text":"a"}""")).Body.Should().Be("""{"text":"A","login":1}""");
        _clock.Advance((5 * Minute) - Tick);
        (await PostAsync("/jobs", """{"text":"b"}""")).Body.Should().Be("""{"text":"B","login":1}""");
        _clock.Advance(Tick);
        (await PostAsync("/jobs", """{"text":"c"}""")).Body.Should().Be("""{"text":"C","login":2}""");
    }

    [Test]
    public async Task Transfers_in_every_direction_keep_the_total()
    {
        var pairs = from _ in Enumerable.Range(0, 10) from payer in Bank.Names from payee in Bank.Names where payer != payee select (payer, payee);

        var answers = await Task.WhenAll(pairs.Select(pair => PostAsync("/transfers", $$"""{"from":"{{pair.payer}}","to":"{{pair.payee}}","amount":3}""")));

        answers.Should().OnlyContain(answer => answer.Code == HttpStatusCode.NoContent);
        (await _site.App.Services.GetRequiredService<Bank>().ReadAsync(default).Soon()).Values.Should().AllBeEquivalentTo(100);
    }

    [Test]
    public async Task Shutdown_answers_a_waiting_request_and_writes_the_last_batch()
    {
        using var events = _site.App.Services.GetRequiredService<Journal>().Events.Subscribe();
        var waiting = PostAsync("/jobs", """{"text":"slow","seconds":60}""");
        await events.TakeAsync().Soon();
        await PostAsync("/transfers", """{"from":"alice","to":"bob","amount":1}""");
        _journal.ToString().Should().BeEmpty();

        await _site.App.StopAsync().Soon();

        (await waiting).Code.Should().Be(HttpStatusCode.ServiceUnavailable);
        _journal.ToString().Trim().Should().Be("""["started slow","alice paid bob 1"]""");
    }

    private async Task<(HttpStatusCode Code, string Body)> PostAsync(string path, string json)
    {
        using var response = await _site.Http.PostAsync(path, new StringContent(json, Encoding.UTF8, "application/json")).Soon();
        return (response.StatusCode, await response.Content.ReadAsStringAsync());
    }
}
