using System.Text.Json;
using System.Text.Json.Serialization;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What the docs say of a payload that is read as another version of its type.</summary>
public sealed class TypeChangeTests() : NodeFixture("memory")
{
    [SetUp]
    public Task StoreOldVersion() => A.GetValue<Old>("v").SetAsync(new Old(7)).Soon();

    [Test]
    public async Task A_renamed_member_is_lost_silently()
    {
        await A.GetValue<Renamed>("v").UpdateAsync(value => value with { Total = value.Total + 1 }).Soon();

        (await A.GetValue<JsonElement>("v").GetAsync().Soon()).Value.GetRawText().Should().Be("""{"Total":1}""");
    }

    [Test]
    public async Task Attributes_keep_it_or_report_it()
    {
        await A.GetValue<Open>("v").UpdateAsync(value => value with { Total = 1 }).Soon();

        (await A.GetValue<Named>("v").GetAsync().Soon()).Value.Sum.Should().Be(7);
        await Throws<InvalidDataException>(A.GetValue<Strict>("v").GetAsync().AsTask());
    }

    public sealed record Old(int Amount);

    public sealed record Renamed(int Total);

    public sealed record Named([property: JsonPropertyName("Amount")] int Sum);

    public sealed record Strict([property: JsonRequired] int Sum);

    public sealed record Open
    {
        public int Total { get; set; }

        [JsonExtensionData]
        public Dictionary<string, JsonElement> Others { get; set; }
    }
}
