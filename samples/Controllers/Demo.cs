using Coordination.Async;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Controllers;

/// <summary>Edits a config file under a running host, and checks each step by what the host logs.</summary>
internal sealed class Demo(Paths paths) : ILoggerProvider, ILogger
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    private readonly CondQueue<string> _messages = new();

    /// <returns>The exit code: 0 only if every step did what it should, and nothing else.</returns>
    public static async Task<int> RunAsync()
    {
        var folder = Directory.CreateTempSubdirectory("controllers");
        try
        {
            using var demo = new Demo(new Paths(Path.Combine(folder.FullName, "controllers.json"), Path.Combine(folder.FullName, "controllers.log")));
            await demo.PlayAsync();
            Console.WriteLine("Every step was right.");
            return 0;
        }
        catch (WrongStepException error)
        {
            Console.WriteLine($"WRONG: {error.Message}");
            return 1;
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    ILogger ILoggerProvider.CreateLogger(string categoryName) => this;

    IDisposable? ILogger.BeginScope<TState>(TState state) => null;

    bool ILogger.IsEnabled(LogLevel logLevel) => true;

    void ILogger.Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
        _messages.TryAdd(formatter(state, exception));

    void IDisposable.Dispose() => _messages.Complete();

    private static string Entry(string id, int revision) =>
        $$"""{ "id": "{{id}}", "kind": "heartbeat", "revision": {{revision}}, "settings": { "seconds": 0.1 } }""";

    private static string Config(params string[] entries) => $$"""{ "controllers": [{{string.Join(",\n", entries)}}] }""";

    private async Task PlayAsync()
    {
        var builder = ControllerHost.Create(paths);
        builder.Logging.ClearProviders().AddProvider(this).AddFilter("Microsoft", LogLevel.Warning);
        using var host = builder.Build();
        Save("Two controllers start, and share one log file.", Config(Entry("a", 1), Entry("b", 1)));
        await host.StartAsync();
        try
        {
            await ExpectAsync("2 started, 0 stopped, 0 reset, 0 untouched", "Opened");

            Save("A second entry for b has a higher revision, and c is new.", Config(Entry("a", 1), Entry("b", 2), Entry("b", 1), Entry("c", 1)));
            await ExpectAsync("1 started, 0 stopped, 1 reset, 1 untouched", "b ended: Reset");

            Save("The file is broken.", Config(Entry("a", 1), "{ oops"));
            await ExpectAsync("running controllers stay. The file, line 2");

            Save("The file is mended, without a.", Config(Entry("b", 2), Entry("c", 1)));
            await ExpectAsync("0 started, 1 stopped, 0 reset, 2 untouched", "a ended: Removed");

            Save("With no controller left, the log file is closed.", Config());
            await ExpectAsync("0 started, 2 stopped", "b ended: Removed", "c ended: Removed", "Closed");
        }
        finally
        {
            await host.StopAsync();
        }

        var writers = File.ReadLines(paths.Log).Distinct().Order().ToList();
        Console.WriteLine($"The log has these lines: {string.Join("; ", writers)}");
        if (_messages.TryTake(out var unexpected) || !writers.SequenceEqual(["a r1: alive", "b r1: alive", "b r2: alive", "c r1: alive"]))
        {
            throw new WrongStepException($"Something else happened too. {unexpected}");
        }
    }

    private void Save(string story, string text)
    {
        Console.WriteLine(story);
        File.WriteAllText(paths.Config + ".new", text);
        File.Move(paths.Config + ".new", paths.Config, overwrite: true);
    }

    private async Task ExpectAsync(params string[] parts)
    {
        foreach (var part in parts)
        {
            var message = await _messages.TryAwaitMatchingItemAsync(message => message.Contains(part, StringComparison.Ordinal), Patience);
            Console.WriteLine($"    {(message.HasValue ? message.Value : throw new WrongStepException($"The host never logged '{part}'."))}");
        }
    }

    private sealed class WrongStepException(string message) : Exception(message);
}
