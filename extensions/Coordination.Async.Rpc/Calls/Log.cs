using System.Globalization;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Rpc;

/// <summary>Every message of this package. Users filter on the event ids, so they never change.</summary>
internal static partial class Log
{
    private const int LongestName = 200;

    /// <summary>Goes to the app's log if the call came through an endpoint. With no log, or one that throws, it goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
    public static void HandlerFailed(HttpContext? http, string method, Exception error)
    {
        if (http is null)
        {
            CoordinationDiagnostics.ReportFailure(error);
            return;
        }

        try
        {
            HandlerFailed(http.RequestServices.GetRequiredService<ILogger<RpcServer>>(), method, error);
        }
        catch (Exception logError)
        {
            CoordinationDiagnostics.ReportFailure(error);
            CoordinationDiagnostics.ReportFailure(logError);
        }
    }

    /// <summary>Goes to the app's log if the call came through an endpoint, and otherwise nowhere, as no code of this process has failed.</summary>
    public static void MethodMissing(HttpContext? http, string service, string method)
    {
        try
        {
            if (http?.RequestServices.GetRequiredService<ILogger<RpcServer>>() is { } logger && logger.IsEnabled(LogLevel.Information))
            {
                (service, method) = (Printable(service), Printable(method));
                MethodMissing(logger, service, method);
            }
        }
        catch (Exception logError)
        {
            CoordinationDiagnostics.ReportFailure(logError);
        }
    }

    /// <summary>A peer chooses the name, which could be megabytes long, or hold line breaks and terminal codes.</summary>
    private static string Printable(string name)
    {
        var text = new StringBuilder();
        foreach (var letter in name)
        {
            if (text.Length >= LongestName)
            {
                return text.Append("...").ToString();
            }

            _ = char.IsAsciiLetterOrDigit(letter) || letter is '.' or '_' or '-' or '/' ? text.Append(letter) : text.Append(CultureInfo.InvariantCulture, $"\\u{(int)letter:x4}");
        }

        return text.ToString();
    }

    [LoggerMessage(1, LogLevel.Error, "The handler of {Method} failed")]
    private static partial void HandlerFailed(ILogger logger, string method, Exception error);

    [LoggerMessage(2, LogLevel.Information, "A peer called /{Service}/{Method}, which this server does not have")]
    private static partial void MethodMissing(ILogger logger, string service, string method);
}
