namespace Coordination.Async;

/// <summary>Settings for a <see cref="RefCount{T}"/>.</summary>
public sealed class RefCountOptions : PrimitiveOptions
{
    /// <summary>Keeps a value, or a resolve in flight, when its last user leaves. It is still resolved only when first wanted.</summary>
    public bool KeepUnreferenced { get; set; }

    /// <summary>How long to keep a value, or a resolve in flight, after its last user leaves. Zero by default.</summary>
    public TimeSpan ReleaseDelay { get; set; }

    /// <summary>How long after a failure the next resolve may begin. While an <c>AddRef</c> stands, it then begins by itself.</summary>
    public Backoff? Retry { get; set; }

    /// <summary>Makes callers wait until <c>Start</c>.</summary>
    public bool StartStopped { get; set; }
}
