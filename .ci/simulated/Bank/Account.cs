using System.Diagnostics;

namespace Bank;

/// <summary>The code under test, which the coverage tool rewrites. It knows nothing of simulations, and can be overdrawn.</summary>
public sealed class Account
{
    public int Balance { get; private set; } = 100;

    public async Task<TimeSpan> WithdrawAsync(int amount)
    {
        var watch = Stopwatch.StartNew();
        if (Balance >= amount)
        {
            await Task.Yield();
            Balance -= amount;
        }

        await Task.Delay(TimeSpan.FromMinutes(1)).ConfigureAwait(false);
        return watch.Elapsed;
    }
}
