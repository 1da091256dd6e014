using Controllers;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

/// <summary>Each field of the config file takes what is plain, and otherwise says what it wants.</summary>
public sealed class ControllersFieldTests
{
    [Test]
    public void A_whole_revision_is_taken_however_it_is_written([Values("2", "2.0", "2e0", "'2'", "'2.0'", "' 2 '")] string revision) =>
        Parse($"'id':'a','kind':'heartbeat','revision':{revision}").Revision.Should().Be(2);

    [TestCase("null", "alive", 1)]
    [TestCase("{'message':null,'seconds':null}", "alive", 1)]
    [TestCase("{'message':1.50,'seconds':' 2.5 '}", "1.50", 2.5)]
    [TestCase("{'message':''}", "", 1)]
    public void A_null_setting_has_its_default_and_a_number_can_be_text(string settings, string message, double seconds) =>
        Parse($"'id':'a','kind':'heartbeat','revision':1,'settings':{settings}").Settings.Should().Be(new Heartbeat(message) { Seconds = seconds });

    [Test]
    public void A_number_can_be_an_id_or_a_path() =>
        Parse("'id':7,'kind':'file-size','revision':1,'settings':{'path':2026}").Should().Be(new ControllerSpec("7", 1, new FileSize("2026")));

    [Test]
    public void A_wrong_revision_is_named([Values("1.5", "'two'", "''", "null", "true", "[1]", "1e30", "1e-40", "'1,000'")] string revision) =>
        Refusal($"'id':'a','kind':'heartbeat','revision':{revision}").Should().StartWith("The revision of 'a' (entry 2) must be a whole number");

    [TestCase("'id':['a'],'kind':'heartbeat','revision':1", "The id of entry 2 must be text")]
    [TestCase("'kind':'heartbeat','revision':1", "Entry 2 has no id")]
    [TestCase("'id':'a','kind':null,'revision':1", "'a' (entry 2) has no kind. Use one of: heartbeat, file-size")]
    [TestCase("'id':'a','kind':{},'revision':1", "The kind of 'a' (entry 2) must be text")]
    [TestCase("'id':'a','kind':'heartbeat','revison':1", "The field 'revison' of 'a' (entry 2) is unknown. Use one of: id, kind, revision, settings")]
    [TestCase("'id':'a','kind':'heartbeat','revision':1,'Revision':2", "The field 'revision' of 'a' (entry 2) is given twice")]
    public void A_wrong_field_of_an_entry_is_named(string fields, string message) => Refusal(fields).Should().StartWith(message);

    [TestCase("heartbeat", "[]", "The settings of 'a' (entry 2) must be an object")]
    [TestCase("heartbeat", "{'message':true}", "The message of 'a' (entry 2) must be text in double quotes, but the file has true")]
    [TestCase("heartbeat", "{'seconds':'2s'}", "The seconds of 'a' (entry 2) must be a number from 0.01 to 86400")]
    [TestCase("heartbeat", "{'seconds':'NaN'}", "The seconds of 'a' (entry 2) must be a number")]
    [TestCase("heartbeat", "{'path':'x'}", "The field 'path' of 'a' (entry 2) is unknown. Use one of: message, seconds")]
    [TestCase("file-size", "{'path':null}", "The path of 'a' (entry 2) must be text in double quotes, but the file has none")]
    [TestCase("file-size", "{'path':'x','seconds':'2,5'}", "The seconds of 'a' (entry 2) must be a number")]
    public void A_wrong_setting_is_named(string kind, string settings, string message) =>
        Refusal($"'id':'a','kind':'{kind}','revision':1,'settings':{settings}").Should().StartWith(message);

    [TestCase("[]", "The file must be an object")]
    [TestCase("{'controllers':{}}", "The controllers of the file must be a list")]
    [TestCase("{'controllers':['a']}", "Entry 1 has no id")]
    [TestCase("// nothing", "line 1: it ends too soon")]
    [TestCase("{'controllers':[\n", "line 2: it ends too soon")]
    [TestCase("{'controllers':[]} more", "line 1: it is not JSON from 'more' on")]
    [TestCase("{ // é\n'é': “a”}", "line 2: it is not JSON from '“a”}' on")]
    [TestCase("{'controllers':\u00a0[]}", "invisible character U+00A0")]
    [TestCase("{\n'\\ud800':1}", "line 2: a \\u escape")]
    public void A_wrong_file_is_explained(string text, string cause) =>
        Throws<ConfigException>(() => ConfigFile.Parse(text.Replace('\'', '"'))).Message.Should().Contain(cause);

    [Test]
    public async Task A_mistyped_file_name_is_said_to_be_missing_and_waited_for([Values("typo.json", "typo/config.json")] string name)
    {
        var (folder, log) = (Directory.CreateTempSubdirectory(), new CondQueue<LogRecord>());
        try
        {
            var builder = ControllerHost.Create(new Paths(Path.Combine(folder.FullName, name), Path.Combine(folder.FullName, "log")));
            builder.Logging.ClearProviders().AddProvider(new QueueLogger(log));
            using var host = builder.Build();
            await host.StartAsync();

            var record = await log.AwaitMatchingItemAsync(record => record.Level == LogLevel.Error).Soon();
            await host.StopAsync().Soon();

            record.Message.Should().Contain("is missing. Waiting for it").And.NotContain("broken");
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    /// <summary>Parses a file whose second entry has these fields.</summary>
    private static ControllerSpec Parse(string fields) =>
        ConfigFile.Parse($"{{'controllers':[{{'id':'first','kind':'heartbeat','revision':1}},{{{fields}}}]}}".Replace('\'', '"')).Values.Last();

    private static string Refusal(string fields) => Throws<ConfigException>(() => Parse(fields)).Message;
}
