using System.ComponentModel.DataAnnotations;

namespace Checkout;

/// <summary>The "Checkout" section of the configuration, as in <c>--Checkout:Capacity=100</c>.</summary>
public sealed class CheckoutOptions
{
    /// <summary>The most unclaimed payments to keep, and the most unreviewed ones.</summary>
    [Range(1, int.MaxValue)]
    public int Capacity { get; set; } = 10_000;

    /// <summary>How long an unclaimed payment is kept.</summary>
    [Range(typeof(TimeSpan), "00:00:00.001", "365.00:00:00")]
    public TimeSpan PaymentLifetime { get; set; } = TimeSpan.FromMinutes(5);

    /// <summary>How long the app takes to become ready.</summary>
    [Range(typeof(TimeSpan), "00:00:00", "01:00:00")]
    public TimeSpan WarmUp { get; set; } = TimeSpan.FromSeconds(1);
}
