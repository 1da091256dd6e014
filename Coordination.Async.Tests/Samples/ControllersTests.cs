using System.Text;
using Controllers;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

public sealed class ControllersTests
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    private string ConfigPath => Path.Combine(_folder.FullName, "config.json");

    [TearDown]
    public void DeleteFolder() => _folder.Delete(recursive: true);

    [Test]
    public void The_highest_revision_wins_in_any_order_and_layout_does_not_count()
    {
        var specs = ConfigFile.Parse(Config(Entry("a", 2), Entry("a", 10, "'message':'new'"), Entry("a", 1), "/* again */ {'ID':' a ','Kind':'Heartbeat','Revision':'10','Settings':{'Message':'new',}}"));

        specs.Values.Should().Equal(new ControllerSpec("a", 10, new Heartbeat("new")));
    }

    [TestCase("", "empty")]
    [TestCase("null", "must be an object")]
    [TestCase("{}", "controllers")]
    [TestCase("{'controllers': [\n{ oops", "line 2")]
    [TestCase("{'controllers': [null]}", "Entry 1 has no id")]
    [TestCase("{'controllers': [{'id':'a','kind':'heartbeat'}]}", "revision")]
    [TestCase("{'controllers': [{'id':'a','kind':'x\\ny','revision':1}]}", "unknown kind 'x y'")]
    [TestCase("{'controllers': [{'id':'a','kind':'file-size','revision':1}]}", "path")]
    [TestCase("{'controllers': [{'id':'a','kind':'heartbeat','revision':1,'settings':{'secs':1}}]}", "secs")]
    [TestCase("{'controllers': [{'id':'a','kind':'heartbeat','revision':1,'settings':{'seconds':0}}]}", "seconds of 'a'")]
    [TestCase("{'controllers': [{'id':'a','kind':'heartbeat','revision':1},{'id':'a','kind':'heartbeat','revision':1,'settings':{'seconds':2}}]}", "Raise the revision")]
    public void A_broken_file_names_its_cause(string text, string cause) =>
        Throws<ConfigException>(() => ConfigFile.Parse(text.Replace('\'', '"'))).Message.Should().Contain(cause);

    [Test]
    public void Marked_encodings_are_read_and_a_legacy_one_is_refused()
    {
        foreach (var encoding in new[] { Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode })
        {
            File.WriteAllText(ConfigPath, "é!", encoding);
            ConfigFile.Read(ConfigPath).Should().Be("é!");
        }

        File.WriteAllText(ConfigPath, "é!", Encoding.Latin1);
        Throws<ConfigException>(() => ConfigFile.Read(ConfigPath)).Message.Should().Contain("UTF-8");
    }

    [Test]
    public async Task Edits_touch_only_the_entries_that_changed_and_a_broken_or_missing_file_touches_none()
    {
        var (clock, log) = (new FakeTimeProvider(), new CondQueue<LogRecord>());
        var builder = ControllerHost.Create(new Paths(ConfigPath, Path.Combine(_folder.FullName, "log")));
        builder.Services.AddSingleton<TimeProvider>(clock);
        builder.Logging.ClearProviders().AddProvider(new QueueLogger(log));
        using var host = builder.Build();
        var running = host.Services.GetRequiredService<Keyed<string, ControllerSpec>>();
        await host.StartAsync();
        await Expect("Could not find");

        await Save(Config(Entry("a", 1), Entry("b", 1), Entry("c", 1)), "3 started");
        await Save("{", "is broken");
        running.GetKeys().Should().Equal("a", "b", "c");
        await Save(Config(Entry("d", 1), Entry("b", 1, "'message':'edited'"), Entry("a", 1)), "1 started, 1 stopped, 1 reset, 1 untouched");

        await Expect("b ended: Reset");
        await Expect("c ended: Removed");
        await host.StopAsync().Soon();
        (await Expect("a ended")).Message.Should().EndWith("Stopped");

        Task<LogRecord> Expect(string part) => log.AwaitMatchingItemAsync(record => record.Message.Contains(part)).Soon();

        Task Save(string text, string expected)
        {
            File.WriteAllText(ConfigPath, text);
            clock.Advance(ConfigFollower.Interval);
            return Expect(expected);
        }
    }

    private static string Entry(string id, int revision, string settings = "") => $"{{'id':'{id}','kind':'heartbeat','revision':{revision},'settings':{{{settings}}}}}";

    private static string Config(params string[] entries) => $"{{'controllers':[{string.Join(',', entries)}]}}".Replace('\'', '"');
}
