using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Rpc;

/// <summary>Every message of this package. Users filter on the event ids, so they never change.</summary>
internal static partial class Log
{
    /// <summary>Goes to the app's log if the call came through an endpoint. With no log, or one that throws, it goes to <see cref="CoordinationDiagnostics.CallbackFailed"/>.</summary>
    public static void HandlerFailed(HttpContext? http, string method, Exception error)
    {
        if (http is null)
        {
            CallbackFailure.Report(error);
            return;
        }

        try
        {
            HandlerFailed(http.RequestServices.GetRequiredService<ILogger<RpcServer>>(), method, error);
        }
        catch (Exception logError)
        {
            CallbackFailure.Report(error);
            CallbackFailure.Report(logError);
        }
    }

    [LoggerMessage(1, LogLevel.Error, "The handler of {Method} failed")]
    private static partial void HandlerFailed(ILogger logger, string method, Exception error);
}
