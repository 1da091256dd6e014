using Microsoft.Extensions.Options;

namespace Coordination.Async.Hosting;

/// <summary>Holds the container's disposal to the host's shutdown timeout. All sets of routines share it, so their waits do not add up.</summary>
internal sealed class ShutdownLimit(IServiceProvider services)
{
    private static readonly TimeSpan HostsDefault = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan LongestDelay = TimeSpan.FromMilliseconds(uint.MaxValue - 1);

    // It is read now, since a container that is being disposed resolves nothing.
    private readonly TimeSpan _timeout = ReadTimeout(services);
    private int _hasBegun;

    /// <summary>Cancelled when disposal begins.</summary>
    public CancellationTokenSource Begun { get; } = new();

    /// <summary>Cancelled when the time is up. It follows the system's clock, as the host's own timeout does.</summary>
    public CancellationTokenSource Passed { get; } = new();

    public void Begin()
    {
        if (Interlocked.Exchange(ref _hasBegun, 1) == 0)
        {
            Passed.CancelAfter(_timeout < TimeSpan.Zero || _timeout > LongestDelay ? Timeout.InfiniteTimeSpan : _timeout);
            Begun.Cancel();
        }
    }

    /// <summary>HostOptions is found by name, as this package depends only on the host's abstractions.</summary>
    private static TimeSpan ReadTimeout(IServiceProvider services)
    {
        var setting = Type.GetType("Microsoft.Extensions.Hosting.HostOptions, Microsoft.Extensions.Hosting")?.GetProperty("ShutdownTimeout");
        var service = Type.GetType("Microsoft.Extensions.Options.IOptions`1[[Microsoft.Extensions.Hosting.HostOptions, Microsoft.Extensions.Hosting]], Microsoft.Extensions.Options");
        return service is not null && services.GetService(service) is IOptions<object> options && setting?.GetValue(options.Value) is TimeSpan timeout ? timeout : HostsDefault;
    }
}
