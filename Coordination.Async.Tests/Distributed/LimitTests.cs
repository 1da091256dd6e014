using System.Text.Json;
using System.Text.Json.Serialization;

namespace Coordination.Async.Tests.Distributed;

/// <summary>How large a payload, a name and a key may be.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed partial class LimitTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task Two_hundred_thousand_Cyrillic_letters_fit([Values] bool hasOwnContract)
    {
        var letter = new Letter(new string('Ж', 200_000));

        await (hasOwnContract ? A.GetQueue("q", LetterJson.Default.Letter) : A.GetQueue<Letter>("q")).AddAsync("k", letter).Soon();
        await (hasOwnContract ? A.GetValue("v", LetterJson.Default.Letter) : A.GetValue<Letter>("v")).SetAsync(letter).Soon();
        await B.GetValue<Letter>("v").UpdateAsync(old => new(old.Text + "!")).Soon();

        (await Take(B.GetQueue<Letter>("q")) == letter).Should().BeTrue();
        ((await A.GetValue<Letter>("v").GetAsync().Soon()).Value.Text == letter.Text + "!").Should().BeTrue();
    }

    [Test]
    public async Task Every_character_arrives_in_a_payload_that_fits_only_as_UTF_8()
    {
        var all = string.Concat(Enumerable.Range(0, 0x10000).Where(code => !char.IsSurrogate((char)code)).Select(code => (char)code)) + @"😀\u0416\\u0416\Ж\";
        var sent = new Dictionary<string, string> { [all] = all + all };

        await A.GetQueue<Dictionary<string, string>>("q").AddAsync("k", sent).Soon();

        (await Take(B.GetQueue<Dictionary<string, string>>("q"))).SequenceEqual(sent).Should().BeTrue();
    }

    [Test]
    public async Task A_payload_that_fits_with_its_escapes_keeps_them_as_older_nodes_do()
    {
        await A.GetValue<string>("v").SetAsync("Ж<").Soon();

        (await B.GetValue<JsonElement>("v").GetAsync().Soon()).Value.GetRawText().Should().Be("\"\\u0416\\u003C\"");
    }

    [Test]
    public async Task A_watcher_sees_no_change_when_a_large_value_is_written_again()
    {
        var large = new Letter(new string('Ж', 200_000));
        await A.GetValue<Letter>("v").SetAsync(large).Soon();
        await using var watcher = B.GetValue<Letter>("v").WatchAsync().GetAsyncEnumerator();
        await watcher.MoveNextAsync().Soon();

        // The watcher looks next when this is the stored value.
        await A.GetValue("v", LetterJson.Default.Letter).SetAsync(large).Soon();
        var next = watcher.MoveNextAsync();
        UntilSubscribed("value", "v");
        await A.GetValue<Letter>("v").SetAsync(new("small")).Soon();

        (await next.Soon(), watcher.Current.Text.Length).Should().Be((true, 5));
    }

    [Test]
    public async Task Nothing_new_is_stored_under_a_name_or_key_past_65536_characters()
    {
        var (text, queue) = (new string('x', 65_537), A.GetQueue<int>("q"));
        var (trigger, value, named) = (A.GetTrigger(text), A.GetValue<int>(text), A.GetQueue<int>(text));
        Action[] names = [() => A.GetLock(text), () => trigger.SetAsync(), () => trigger.SignalAsync(), () => named.AddAsync("k", 1)];
        Action key = () => queue.AddAsync(text, 1);

        names.Should().AllSatisfy(call => call.Should().Throw<ArgumentException>().WithParameterName("name").WithMessage("*65537*65536*"));
        key.Should().Throw<ArgumentException>().WithParameterName("key").WithMessage("*65537*65536*");
        (await Throws<ArgumentException>(value.SetAsync(1).AsTask())).Message.Should().Match("*65537*65536*");
        (await Throws<ArgumentException>(value.UpdateAsync(_ => 1).AsTask())).ParamName.Should().Be("name");

        await trigger.ResetAsync().Soon();
        ((await value.GetAsync().Soon()).Version, await trigger.TryWaitAsync(TimeSpan.Zero).Soon()).Should().Be((0, false));
        await ShouldBeEmpty(named);
        await ShouldBeEmpty(queue, text);
        (BackEnd == "memory" ? [] : StoredKeys()).Where(stored => !stored.Contains(":receipt:", StringComparison.Ordinal)).Should().BeEmpty();
    }

    [Test]
    public async Task A_name_and_a_key_of_65536_characters_work([Values('x', '語')] char letter)
    {
        var text = new string(letter, 65_536);

        await A.GetQueue<int>(text).AddAsync(text, 7).Soon();

        (await Take(B.GetQueue<int>(text), text)).Should().Be(7);
    }

    public sealed record Letter(string Text);

    [JsonSerializable(typeof(Letter))]
    private sealed partial class LetterJson : JsonSerializerContext;
}
