using Samples;

namespace Checkout;

/// <summary>The "Checkout" section of the configuration, as in <c>--Checkout:Capacity=100</c>.</summary>
public sealed class CheckoutOptions
{
    private static readonly string[] Names = [nameof(Capacity), nameof(PaymentLifetime), nameof(WarmUp)];

    /// <summary>The most unclaimed payments to keep, and the most unreviewed ones.</summary>
    public int Capacity { get; set; } = 10_000;

    /// <summary>How long an unclaimed payment is kept.</summary>
    public TimeSpan PaymentLifetime { get; set; } = TimeSpan.FromMinutes(5);

    /// <summary>How long the app takes to become ready.</summary>
    public TimeSpan WarmUp { get; set; } = TimeSpan.FromSeconds(1);

    /// <exception cref="UsageException">A setting has a wrong value.</exception>
    internal void Read(IConfiguration configuration)
    {
        foreach (var unknown in configuration.GetSection("Checkout").GetChildren().Where(setting => !Names.Contains(setting.Key, StringComparer.OrdinalIgnoreCase)))
        {
            Console.Error.WriteLine($"--{unknown.Path} is ignored. The settings are: {string.Join(", ", Names)}.");
        }

        Capacity = configuration.GetInRange("Checkout:Capacity", Capacity, 1, int.MaxValue, "a whole number from 1 to 2147483647");
        PaymentLifetime = configuration.GetInRange(
            "Checkout:PaymentLifetime", PaymentLifetime, TimeSpan.FromMilliseconds(1), TimeSpan.FromDays(365), "hours:minutes:seconds, such as 00:05:00, from a millisecond to 365 days");
        WarmUp = configuration.GetInRange("Checkout:WarmUp", WarmUp, TimeSpan.Zero, TimeSpan.FromHours(1), "hours:minutes:seconds, such as 00:00:05, up to an hour");
    }
}
