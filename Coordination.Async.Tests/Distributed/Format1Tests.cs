using System.Globalization;
using System.Text.Json;
using Coordination.Async.Hosting;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Opens Fixtures/format-1.json: every key that two nodes of release 7bc5362 left on Redis 7.0. Never write that file anew.</summary>
/// <remarks>Their leases were of 24 hours, and the lifetimes of 30. The receipts are those of three writes whose callers gave up.</remarks>
[TestFixtureSource(typeof(Servers), nameof(Servers.Remote))]
public sealed class Format1Tests(string backEnd) : NodeFixture(backEnd)
{
    private static readonly Dump Stored = JsonSerializer.Deserialize<Dump>(typeof(Format1Tests).Assembly.GetManifestResourceStream("format-1.json"));

    [Test]
    public async Task Values_open_and_go_on_from_their_versions()
    {
        Restore(hoursLater: 0);
        var value = A.GetValue<Order>("order é😀\uD800");

        var order = await value.GetAsync().Soon();

        order.Value.Should().BeEquivalentTo(new Order(2, "Привет <&> \"😀\"", [1.5m, 2]));
        (await A.GetValue<string>("null").GetAsync().Soon()).Should().Be(new Versioned<string>(null, 1));
        (await A.GetValue<int>("abandoned").GetAsync().Soon()).Should().Be(new Versioned<int>(7, 1));
        await value.UpdateAsync(same => same).Soon();
        (order.Version, (await value.GetAsync().Soon()).Version).Should().Be((2, 3));
        var entry = Stored.Keys.Single(entry => entry.Key.Contains("{value:order", StringComparison.Ordinal));
        ((string)Admin.GetDatabase().HashGet(KeyOf(entry), "json")).Should().Be(entry.Hash["json"], "other bytes would be a change to a watcher");
    }

    [Test]
    public async Task What_is_stored_under_a_name_or_key_past_65536_characters_stays_in_reach()
    {
        var (text, database) = (new string('x', 65_537), Admin.GetDatabase());
        database.HashSet($"{Prefix}:v1:{{value:{text}}}:state", [new("version", 1), new("json", "7")]);
        database.HashSet($"{Prefix}:v1:{{trigger:{text}}}:state", [new("active", 1), new("edge", 1)]);
        database.HashSet($"{Prefix}:v1:{{queue:{text}}}:{text}:items", [new("last", 1), new("1", "7")]);
        database.SortedSetAdd($"{Prefix}:v1:{{queue:{text}}}:{text}:ready", "1", 1);
        var (value, trigger, queue) = (A.GetValue<int>(text), A.GetTrigger(text), A.GetQueue<int>(text));

        (await value.GetAsync().Soon()).Should().Be(new Versioned<int>(7, 1));
        var watching = B.GetValue<int>(text).WaitAsync(number => number == 9).AsTask();
        await value.SetAsync(8).Soon();
        await value.UpdateAsync(number => number + 1).Soon();
        await watching.Soon();
        await trigger.WaitAsync().Soon();
        await trigger.ResetAsync().Soon();
        (await trigger.TryWaitAsync(TimeSpan.Zero).Soon()).Should().BeFalse();
        await (await queue.TakeAsync(text).Soon()).RetryAsync(TimeSpan.Zero).Soon();
        (await Take(queue, text)).Should().Be(7);
        await ShouldBeEmpty(queue, text);
    }

    [Test]
    public async Task Triggers_open_and_can_be_signalled()
    {
        Restore(hoursLater: 0);
        foreach (var (name, isSet) in new[] { ("set", true), ("abandoned", true), ("signalled", false), ("reset", false) })
        {
            var trigger = A.GetTrigger(name);
            (await trigger.TryWaitAsync(TimeSpan.Zero).Soon()).Should().Be(isSet);
            var wait = trigger.WaitAsync();
            await trigger.SignalAsync().Soon();
            await wait.Soon();
        }
    }

    [Test]
    public async Task Locks_stay_held_until_their_leases_end_and_tokens_rise([Values(0, 25)] int hoursLater)
    {
        Restore(hoursLater);
        foreach (var name in new[] { "free", "lone", "contended" })
        {
            var last = long.Parse(Stored.Keys.Single(entry => entry.Key.EndsWith($"{{lock:{name}}}:counter", StringComparison.Ordinal)).String.Split(' ')[0], CultureInfo.InvariantCulture);

            var lease = await A.GetLock(name).TryLockAsync(TimeSpan.Zero).Soon();

            (lease?.FencingToken > last, lease is null).Should().Be(name == "free" || hoursLater > 0 ? (true, false) : (false, true));
        }
    }

    [TestCase(0, "234", "", "1")]
    [TestCase(25, "1234", "1", "1")]
    [TestCase(31, "13", "1", "")]
    public async Task Items_come_whole_and_in_order_as_their_leases_and_lifetimes_allow(int hoursLater, string mixed, string held, string mortal)
    {
        Restore(hoursLater);
        foreach (var (key, expected) in new[] { ("mixed", mixed), ("held", held), ("mortal", mortal), ("é:{}", "1234"), ("abandoned", "1") })
        {
            (await DrainAsync(A.GetQueue<Order>("orders"), key)).Should().BeEquivalentTo(
                expected.Select(digit => new Order(digit - '0', "Заказ", [digit - '0'])), options => options.WithStrictOrdering());
        }

        (await DrainAsync(A.GetQueue<string>("numbers"), "k")).Should().Equal(hoursLater > 0 ? ["not a number"] : []);
        Until(() => hoursLater == 0 || StoredKeys().Count(key => key.Contains("{queue:", StringComparison.Ordinal)) == 1, "only the old receipt should be left");
    }

    private static async Task<List<T>> DrainAsync<T>(SharedQueue<T> queue, string key)
    {
        var items = new List<T>();
        while (await queue.TryTakeAsync(key, TimeSpan.Zero).Soon() is { } delivery)
        {
            items.Add(delivery.Item);
            await delivery.CompleteAsync().Soon();
        }

        return items;
    }

    /// <summary>Writes every key, with the ends of leases and lifetimes moved as if the dump were that many hours old.</summary>
    private void Restore(int hoursLater)
    {
        var (database, shift) = (Admin.GetDatabase(), DateTimeOffset.UtcNow.AddHours(-hoursLater).ToUnixTimeMilliseconds() - Stored.Time);
        foreach (var entry in Stored.Keys)
        {
            var (key, holdsTimes) = (KeyOf(entry), entry.Key.Split(':')[^1] is "sessions" or "taken" or "deadlines");
            if (entry.Hash is not null)
            {
                database.HashSet(key, [.. entry.Hash.Select(field => new HashEntry(field.Key, field.Value))]);
            }
            else if (entry.SortedSet is not null)
            {
                database.SortedSetAdd(key, [.. entry.SortedSet.Select(member => new SortedSetEntry(member.Key, member.Value + (holdsTimes ? shift : 0)))]);
            }
            else
            {
                database.StringSet(key, entry.String.Split(' ') is [var token, var holder, var end] ? $"{token} {holder} {long.Parse(end, CultureInfo.InvariantCulture) + shift}" : entry.String);
            }

            if (entry.Ttl is { } left)
            {
                database.KeyExpire(key, TimeSpan.FromMilliseconds(left));
            }
        }
    }

    private RedisKey KeyOf(Entry entry) => Prefix + entry.Key["coordination".Length..];

    public sealed record Order(int Id, string Note, decimal[] Amounts);

    private sealed record Dump(long Time, Entry[] Keys);

    private sealed record Entry(string Key, long? Ttl, string String, Dictionary<string, string> Hash, Dictionary<string, long> SortedSet);
}
