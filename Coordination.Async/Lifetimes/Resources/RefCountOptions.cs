namespace Coordination.Async;

/// <summary>Settings for a <see cref="RefCount{T}"/>: how long an unused value is kept, and how failures are retried.</summary>
/// <example><code><![CDATA[
/// var opened = 0;
/// var options = new RefCountOptions { ReleaseDelay = TimeSpan.FromMinutes(5) };
/// await using var connection = new RefCount<int>(context => Task.FromResult(++opened), options);
/// (await connection.AcquireAsync(token)).Dispose();
/// using var lease = await connection.AcquireAsync(token);
/// Console.WriteLine(opened); // prints 1
/// ]]></code></example>
public sealed class RefCountOptions : PrimitiveOptions
{
    /// <summary>Keeps a value, or a resolve in flight, when its last user leaves. It is still resolved only when first wanted.</summary>
    public bool KeepUnreferenced { get; set; }

    /// <summary>How long to keep a value, or a resolve in flight, after its last user leaves. Zero by default.</summary>
    public TimeSpan ReleaseDelay { get; set; }

    /// <summary>How long after a failure the next resolve may begin. While a reference from <c>AddRef</c> is held, it then begins without a caller.</summary>
    public Backoff? Retry { get; set; }

    /// <summary>With <see cref="Retry"/> set, a value that invalidates itself sooner than this has failed. One second by default.</summary>
    /// <remarks>So a server that accepts and hangs up is tried no more often than one that refuses. <see cref="Lease{T}.Invalidate"/> counts too.</remarks>
    public TimeSpan HealthyAfter { get; set; } = TimeSpan.FromSeconds(1);

    /// <summary>Makes callers wait until <c>Start</c>.</summary>
    public bool StartStopped { get; set; }
}
