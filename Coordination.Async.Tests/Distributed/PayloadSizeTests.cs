using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>The exact limit, which is checked before a back end sees the payload.</summary>
public sealed class PayloadSizeTests
{
    private const int MostBytes = 1024 * 1024;

    [TestCase("Ж", 2)]
    [TestCase("語", 3)]
    [TestCase("😀", 4)]
    [TestCase("<", 1)]
    [TestCase("\"", 2)]
    public async Task The_limit_counts_UTF_8(string letter, int bytes)
    {
        await using var node = new InMemoryCoordinator();
        var (value, count) = (node.GetValue<string>("v"), (MostBytes - 2) / bytes);
        var atLimit = string.Concat(Enumerable.Repeat(letter, count)) + new string('x', (MostBytes - 2) % bytes);

        await value.SetAsync(atLimit).Soon();

        ((await value.GetAsync().Soon()).Value == atLimit).Should().BeTrue();
        Throws<ArgumentException>(() => value.SetAsync(atLimit + "x")).Message.Should().Contain($"{MostBytes + 1} bytes");
    }
}
