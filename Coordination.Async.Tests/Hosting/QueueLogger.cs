using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

public sealed record LogRecord(int Id, LogLevel Level, string Message, Exception Exception);

/// <summary>Puts log entries where a test can wait for them.</summary>
public sealed class QueueLogger(CondQueue<LogRecord> records) : ILoggerProvider, ILogger
{
    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable BeginScope<TState>(TState state) => null;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter) =>
        records.Add(new LogRecord(eventId.Id, logLevel, formatter(state, exception), exception));

    public void Dispose()
    {
    }
}
