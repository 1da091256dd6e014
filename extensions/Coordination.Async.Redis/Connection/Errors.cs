namespace Coordination.Async.Redis;

/// <summary>What the client's exceptions mean.</summary>
internal static class Errors
{
    private static readonly string[] PassingCodes =
        ["LOADING", "BUSY", "TRYAGAIN", "CLUSTERDOWN", "MASTERDOWN", "READONLY", "NOREPLICAS", "NOSCRIPT", "MOVED", "ASK", "MISCONF", "OOM", "UNBLOCKED"];

    // These come with the code ERR, or in the client's own words.
    private static readonly string[] PassingTexts = ["max number of clients", "while the cluster is down", "non local key", "is not reachable"];

    /// <summary>Whether the same command may yet succeed. It may also have been applied.</summary>
    public static bool IsPassing(Exception error) => error is TaskCanceledException || IsRedirect(error) || MayBeWrongServer(error)
        || (error is RedisServerException && (PassingCodes.Any(code => HasCode(error, code)) || PassingTexts.Any(text => error.Message.Contains(text, StringComparison.Ordinal))));

    /// <summary>Whether a cluster ran nothing, as the slot is on its way to another server.</summary>
    public static bool IsRedirect(Exception error) => error is RedisServerException { Kind: RedisErrorKind.TryAgain or RedisErrorKind.Moved or RedisErrorKind.Ask };

    /// <summary>Whether the server is a replica, or a primary that its replicas have left.</summary>
    public static bool IsNotPrimary(Exception error) => HasCode(error, "READONLY") || HasCode(error, "MASTERDOWN") || HasCode(error, "NOREPLICAS")
        || (error is RedisCommandException && error.Message.Contains("replica", StringComparison.Ordinal));

    /// <summary>Whether the user's ACL forbids the command.</summary>
    public static bool IsForbidden(Exception error) => HasCode(error, "NOPERM");

    /// <summary>Whether another server may have become the primary.</summary>
    public static bool MayBeWrongServer(Exception error) =>
        error is RedisConnectionException { FailureType: not ConnectionFailureType.AuthenticationFailure } or RedisTimeoutException || IsNotPrimary(error);

    /// <summary>An exception of the same kind, for one of many callers. One that is thrown to them all would gather all their stack traces.</summary>
    public static Exception Copy(Exception error) => error switch
    {
        RedisConnectionException failed => new RedisConnectionException(failed.FailureType, failed.Flags, failed.Message, failed, failed.CommandStatus),
        RedisTimeoutException late => new RedisTimeoutException(late.Flags, late.Message, late.Commandstatus),
        RedisServerException refused => new RedisServerException(refused.Kind, refused.Flags, refused.Message),
        RedisCommandException => new RedisCommandException(error.Message, error),
        ObjectDisposedException disposed => new ObjectDisposedException(disposed.ObjectName),
        TaskCanceledException => new TaskCanceledException(error.Message, error),
        _ => new RedisException(error.Message, error),
    };

    /// <summary>Redis 6.2 puts the code of an error inside a script after the script's name and line.</summary>
    private static bool HasCode(Exception error, string code) => error is RedisServerException
        && (error.Message.StartsWith($"{code} ", StringComparison.Ordinal) || error.Message.Contains($" -{code} ", StringComparison.Ordinal));
}
