using System.Text.RegularExpressions;
using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Coordination.Async.Tests;

public sealed partial class HangExamples : TrackingFixture
{
    [Test]
    public void Opposite_orders_give_the_report_that_the_page_shows()
    {
        var shop = new Shop(Clock);
        Task[] calls = [Elsewhere(shop.SellAsync), Elsewhere(shop.RefundAsync)];
        shop.PriceChecked.Set();
        Until(() => shop.WaiterCount == 2);
        Clock.Advance(Minute);

        var report = CoordinationDiagnostics.DescribeHangs(olderThan: TimeSpan.FromSeconds(30));

        // The page counts lines from the start of its block, and leaves out this test, which called the two methods.
        var mine = report.Split("\n\n").Single(hang => hang.Contains("'till'", StringComparison.Ordinal));
        var lines = mine.Split('\n').Where(line => !line.Contains("called at", StringComparison.Ordinal));
        var first = Place().Matches(string.Join('\n', lines)).Min(place => int.Parse(place.Groups[1].Value, null)) - 3;
        var shown = lines.Select(line => Place().Replace(line, place => $" in Shop.cs:line {int.Parse(place.Groups[1].Value, null) - first}"));
        var page = typeof(HangExamples).Assembly.GetManifestResourceStream("../docs/diagnostics.md");
        new StreamReader(page).ReadToEnd().ReplaceLineEndings("\n").Should().Contain($"```text\n{string.Join('\n', shown)}\n```");
        calls.Should().OnlyContain(call => !call.IsCompleted);
    }

    [Test]
    public void The_watchdog_is_one_call()
    {
        var services = new ServiceCollection();
        CoordinationDiagnostics.TrackHolders = false;

        services.AddHangWatchdog(olderThan: TimeSpan.FromSeconds(30));

        using var provider = services.BuildServiceProvider();
        (CoordinationDiagnostics.TrackHolders, provider.GetServices<IHostedService>().Count()).Should().Be((true, 1));
    }

    [GeneratedRegex(@" in .*?:line (\d+)")]
    private static partial Regex Place();

    private sealed class Shop(TimeProvider clock)
    {
        private readonly AsyncLock _stock = new(new() { Name = "stock", TimeProvider = clock });
        private readonly AsyncLock _till = new(new() { Name = "till", TimeProvider = clock });

        public Trigger PriceChecked { get; } = new();

        public int WaiterCount => _stock.WaiterCount + _till.WaiterCount;

        public async Task SellAsync()
        {
            using var stock = await _stock.LockAsync();
            await CheckPriceAsync();
            using var till = await _till.LockAsync();
        }

        public async Task RefundAsync()
        {
            using var till = await _till.LockAsync();
            await CheckPriceAsync();
            using var stock = await _stock.LockAsync();
        }

        private ValueTask CheckPriceAsync() => PriceChecked.WaitAsync();
    }
}
