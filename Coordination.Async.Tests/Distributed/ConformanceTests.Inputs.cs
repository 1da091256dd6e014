using System.Text.Json;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed partial class ConformanceTests
{
    [Test]
    public async Task A_payload_that_is_too_large_or_unreadable_gets_a_clear_error_and_blocks_no_other()
    {
        var (texts, numbers, atLimit) = (A.GetQueue<string>("q"), B.GetQueue<int>("q"), new string('x', (1024 * 1024) - 2));
        Throws<ArgumentException>(() => texts.AddAsync("k", atLimit + "x")).Message.Should().ContainAll("'q'", "1048576");
        Throws<ArgumentException>(() => A.GetValue<string>("v").SetAsync(atLimit + "x"));
        await texts.AddAsync("k", atLimit).Soon();
        await numbers.AddAsync("k", 7).Soon();
        await A.GetValue<string>("v").SetAsync("text").Soon();

        (await Throws<InvalidDataException>(numbers.TakeAsync("k").AsTask())).Message.Should().ContainAll("'q'", "Int32");
        (await Throws<InvalidDataException>(B.GetValue<int>("v").GetAsync().AsTask())).InnerException.Should().BeOfType<JsonException>();

        (await Take(numbers)).Should().Be(7);
    }

    [Test]
    public async Task Any_text_is_a_name_or_key_of_its_own()
    {
        string[] texts = ["", " ", "a", "A", "a:b", "a%3Ab", "a}", "{a}", "{}", "*", "a/b", "\r\n", "\0", "é", "😀", "\uD800", "\uDC00", "\uFFFD", "%uD800", "receipt", "'); return 1 --"];
        foreach (var (index, text) in texts.Index())
        {
            (await A.GetLock(text).TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
            await A.GetValue<int>(text).SetAsync(index).Soon();
            var waiting = B.GetQueue<int>(text).TakeAsync(text).AsTask();
            await A.GetQueue<int>("q").AddAsync(text, index).Soon();
            await A.GetQueue<int>(text).AddAsync(text, index).Soon();
            (await waiting.Soon()).Item.Should().Be(index);
        }

        foreach (var (index, text) in texts.Index().Reverse())
        {
            ((await B.GetValue<int>(text).GetAsync().Soon()).Value, await Take(B.GetQueue<int>("q"), text)).Should().Be((index, index));
        }
    }

    [Test]
    public void Bad_arguments_throw_from_the_call()
    {
        Action[] nulls =
        [
            () => A.GetLock(null), () => A.GetValue<int>("v", null), () => A.GetQueue<int>("q").TakeAsync(null), () => A.GetQueue<int>("q").AddAsync(null, 1),
            () => A.GetValue<int>("v").UpdateAsync(null), () => A.GetValue<int>("v").WaitAsync(null), () => A.GetLock("l").RunAsync(null),
        ];

        nulls.Should().AllSatisfy(call => call.Should().Throw<ArgumentNullException>());
        Throws<ArgumentOutOfRangeException>(() => A.GetQueue<int>("q").AddAsync("k", 1, TimeSpan.Zero)).ParamName.Should().Be("lifetime");
    }
}
