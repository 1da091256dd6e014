namespace Coordination.Async.Redis;

/// <summary>What the client's exceptions mean.</summary>
internal static class Errors
{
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
}
