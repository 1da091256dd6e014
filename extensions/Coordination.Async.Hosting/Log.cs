using Microsoft.Extensions.Logging;

namespace Coordination.Async.Hosting;

/// <summary>Every message of this package. Users filter on the event ids, so they never change.</summary>
internal static partial class Log
{
    public const string Category = "Coordination.Async";

    [LoggerMessage(1, LogLevel.Information, "{Routines} routine {Key} ended: {Reason}")]
    public static partial void RoutineEnded(this ILogger logger, string routines, KeyText key, ExitReason reason);

    [LoggerMessage(2, LogLevel.Error, "{Routines} routine {Key} ended with an error: {Reason}")]
    public static partial void RoutineThrew(this ILogger logger, string routines, KeyText key, ExitReason reason, Exception error);

    [LoggerMessage(3, LogLevel.Warning, "{Routines} routine {Key} did not end within the shutdown timeout, and was left running. It should pass its token on")]
    public static partial void RoutineAbandoned(this ILogger logger, string routines, KeyText key);

    [LoggerMessage(4, LogLevel.Error, "The value of {Routines} routine {Key} could not be created. It is tried again when the keys next change")]
    public static partial void KeyNotCreated(this ILogger logger, string routines, KeyText key, Exception error);

    [LoggerMessage(5, LogLevel.Error, "The keys of the {Routines} routines could not be read. The running set stays")]
    public static partial void KeysUnreadable(this ILogger logger, string routines, Exception error);

    [LoggerMessage(6, LogLevel.Error, "A callback failed, with no caller to receive its exception")]
    public static partial void CallbackFailed(this ILogger logger, Exception error);

    [LoggerMessage(7, LogLevel.Warning, "A value or callback of the {Routines} routines did not finish within the shutdown timeout, and was left behind")]
    public static partial void DisposalAbandoned(this ILogger logger, string routines);

    [LoggerMessage(8, LogLevel.Warning, "A lock may be hung. {Hang}")]
    public static partial void HangFound(this ILogger logger, HangInfo hang);
}
