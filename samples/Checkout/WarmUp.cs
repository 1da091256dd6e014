using Coordination.Async;
using Microsoft.Extensions.Options;

namespace Checkout;

/// <summary>Sets the readiness trigger. A real app would fill its caches where this one only waits.</summary>
internal sealed class WarmUp(Trigger ready, StatusBoard board, TimeProvider clock, IOptions<CheckoutOptions> options) : BackgroundService
{
    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        await Task.Delay(options.Value.WarmUp, clock, stoppingToken);
        board.Update(status => status with { Ready = true });
        ready.Set();
    }
}
