using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Net;
using System.Net.Sockets;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Coordination.Async.Hosting;
using Coordination.Async.Tests.Distributed.PayloadTypes;

namespace Coordination.Async.Tests.Distributed;

public sealed class PayloadTests
{
    private static readonly JsonSerializerOptions Preserving = new(JsonSerializerOptions.Default) { ReferenceHandler = ReferenceHandler.Preserve };

    private readonly InMemoryCoordinator _node = new();

    [TearDown]
    public Task DisposeNode() => _node.DisposeAsync().Soon();

    [Test]
    public void Tuples_arrive_whole_at_any_length_and_depth()
    {
        Sent((1, "a")).Should().Be((1, "a"));
        Sent((1, 2, 3, 4, 5, 6, 7, 8, 9)).Should().Be((1, 2, 3, 4, 5, 6, 7, 8, 9));
        Sent(new Dictionary<string, List<(int, int)?>> { ["k"] = [(1, 2), null] })["k"].Should().Equal((1, 2), null);
    }

    [Test]
    public void Public_fields_arrive()
    {
        var copy = Sent(new Fields { Number = 1, Text = "a", Skipped = 2 });

        (copy.Number, copy.Text, copy.Skipped, copy.Sync.GetType()).Should().Be((1, "a", 0, typeof(object)));
        Sent(new Vector3(1, 2, 3)).Should().Be(new Vector3(1, 2, 3));
    }

    [Test]
    public void Members_with_no_public_setter_arrive()
    {
        var guarded = new Guarded(7) { Seeded = { 2 } };

        var copy = Sent(new[] { guarded })[0];

        copy.Should().BeEquivalentTo(guarded);
        (copy.Internal, copy.Names["A"]).Should().Be((7, 7));
    }

    [Test]
    public void A_struct_with_a_constructor_arrives() => Sent<Money?>(new Money(1.5m, "EUR")).Should().Be(new Money(1.5m, "EUR"));

    [Test]
    public void A_class_with_a_private_constructor_arrives() => Sent(Made.With(3)).Id.Should().Be(3);

    [Test]
    public void Big_and_complex_numbers_arrive()
    {
        Sent(BigInteger.Pow(-7, 99)).Should().Be(BigInteger.Pow(-7, 99));
        Sent(new Complex(1, 2)).Should().Be(new Complex(1, 2));
    }

    [Test]
    public void Stacks_keep_their_order()
    {
        Sent(new Stack<int>([1, 2, 3])).Should().Equal(3, 2, 1);
        Sent(new ConcurrentStack<int>([1, 2, 3])).Should().Equal(3, 2, 1);
        Sent(new Box<ImmutableStack<int>>(ImmutableStack.Create(1, 2, 3))).Content.Should().Equal(3, 2, 1);
    }

    [Test]
    public void A_derived_instance_in_a_base_typed_place_is_refused()
    {
        Refused<Animal>(new Dog(), "Animal", "Dog", "JsonDerivedType");
        Refused(new Box<Dictionary<int, Animal[]>>(new() { [1] = [new Dog()] }), ".Content[][]", "Dog");
        Refused(ImmutableStack.Create<Animal>(new Dog()), "Dog");
        Refused(new Box<IShape>(new Square(1)), ".Content", "IShape", "JsonDerivedType");
        Refused(new Drawing { Shapes = { new Square(1) } }, "Drawing.Shapes[]", "IShape");
    }

    [Test]
    public void Private_state_is_refused()
    {
        Refused(new Opaque().Add(), "Opaque", "_secret", "JsonConverter");
        Refused(new Box<object>(new Opaque().Add()), ".Content", "_secret");
        Refused(new Tally().Mark(), "Tally.Total", "setter");
    }

    [Test]
    public void What_cannot_be_read_back_is_refused()
    {
        Refused(new Unmatched(1), "Unmatched", "JsonConstructor");
        Refused(new Page { Next = "2" }, "Page.Next");
        Refused(new Job { Work = () => 1 }, "Job.Work", "JsonIgnore");
        Refused(Sealed.With(1), "Sealed.Items");
    }

    [Test]
    public void A_users_contract_that_would_drop_data_is_refused()
    {
        Refused(new(new(1, "a")), WithoutFields.Default.Pair, ".Content.Item1", "IncludeFields");
        Refused(new Point { X = 1 }, WithoutFields.Default.Point, "Point.X", "IncludeFields");
        Refused(new Point { X = 1 }, WriteOnly.Default.Point, "Point.X", "IncludeFields");
        Refused(new Money(1, "EUR"), WithoutFields.Default.Money, "Money.Amount");
        Refused(new Stack<int>([1, 2]), WithoutFields.Default.Stack, "reverse");
    }

    [Test]
    public async Task A_refused_update_leaves_the_value_as_it_was()
    {
        var value = _node.GetValue<Animal>("v");
        await value.SetAsync(new Animal { Name = "a" });

        await Throws<ArgumentException>(value.UpdateAsync(_ => new Dog()).AsTask());

        (await value.GetAsync()).Version.Should().Be(1);
    }

    [Test]
    public void What_the_serializer_carries_whole_is_accepted_with_its_own_JSON()
    {
        Unchanged(new Cached { Name = "a", Secret = "s", Next = new() { Name = "b" } });
        Unchanged(new List<Outcome> { new Paid(1) });
        Unchanged(new Box<Code>(new Code("c")));
        Unchanged(new Box<JsonNode>(JsonNode.Parse("""{"a":[1]}""")));
        Unchanged(JsonElement.Parse("[1]"));
        Unchanged(new Dictionary<string, object> { ["a"] = 1, ["b"] = new { C = 2 }, ["d"] = new Square(1), ["e"] = new object() });
        Unchanged(new { A = 1, B = Tuple.Create(1, "a"), C = KeyValuePair.Create(1, 2), D = DateTimeOffset.UnixEpoch, E = new Uri("urn:b"), F = new byte[1].AsMemory() });
        Unchanged<Animal>(new Stray { Name = "a" });
        Unchanged(new Box<IShape>(null));
        Unchanged(new Box<IEnumerable<Square>>(Enumerable.Range(0, 2).Select(size => new Square(size))));
        Unchanged(new Box<IReadOnlyDictionary<int, ImmutableList<Square>>>(new Dictionary<int, ImmutableList<Square>> { [1] = [new(1)] }));
        Unchanged(new Drawing());
        Unchanged(new Tally { Name = "a" });
        Unchanged(new Stack<int>([1, 2]));
        Unchanged(new System.Drawing.Rectangle(1, 2, 3, 4));
        Sent(new Cached.Ticking { Name = "a" }).Name.Should().Be("a");
        Sent(new Cached { Name = "a" }).Mascot.Should().BeOfType<Dog>();
    }

    [Test]
    public void A_users_contract_that_drops_nothing_is_accepted()
    {
        var loop = new Cached { Name = "a" };
        loop.Next = loop;

        Sent(new Point { X = 1 }, WithFields.Default.Point).X.Should().Be(1);
        Sent(new Paid(1), WithoutFields.Default.Outcome).Should().Be(new Paid(1));
        Sent(new Cached { Name = "a", Secret = "s" }, WithoutFields.Default.Cached).Upper.Should().Be("A");
        Sent(loop, (JsonTypeInfo<Cached>)Preserving.GetTypeInfo(typeof(Cached))).Next.Name.Should().Be("a");
        _node.GetValue("v", WriteOnly.Default.Square).SetAsync(new Square(1)).Now();
    }

    [Test]
    public void JSON_that_the_serializers_defaults_stored_still_opens()
    {
        Opened<(int, string)>("{}").Should().Be((0, null));
        Opened<Fields>("{}").Text.Should().BeNull();
        Opened<BigInteger>(JsonSerializer.Serialize(new BigInteger(5))).Should().Be(BigInteger.Zero);
        Opened<Drawing>("""{"Shapes":[{"Size":1}]}""").Shapes.Should().BeEmpty();
        Opened<Sealed>("""{"Items":[1]}""").Items.Should().BeEmpty();
        Opened<Tally>("""{"Name":"a","Total":1}""").Name.Should().Be("a");
    }

    [Test]
    public void What_setters_and_callbacks_change_is_restored_after_them()
    {
        var audited = new Audited { Status = "a" };
        audited.Status = "b";
        audited.Rename("n");
        audited.Accept();

        Sent(audited).Should().BeEquivalentTo(audited, options => options.WithStrictOrdering());
        Sent(new Audited { Status = "a" }).History.Should().Equal("a");
        Sent(new Counted { Name = "a" }).Version.Should().Be(1);
        Unchanged(new Counted { Name = "a" });
    }

    [Test]
    public void Fields_that_cannot_travel_are_left_to_the_constructor()
    {
        var peer = new Peer("127.0.0.1");
        peer.Greet();
        _ = peer.Address.ToString();

        var (copy, number) = Sent((peer, 1));

        (copy.Address, copy.Greetings, number).Should().Be((IPAddress.Loopback, 1, 1));
        copy.Root.Should().BeSameAs(copy);
        Sent(new Encoded { Number = 1 }).Should().Match<Encoded>(sent => sent.Number == 1 && sent.Tag is string);
        Sent(new Clashing { Name = "a" }).Name.Should().Be("a");
    }

    [Test]
    public void Fields_are_not_left_to_a_constructor_that_would_not_bring_them_back()
    {
        Throws<JsonException>(() => Sent(new Peer("127.0.0.1") { Address = IPAddress.Any }));
        Throws<JsonException>(() => Sent((new Peer("127.0.0.1"), new Point { X = 1 })));
        Throws<JsonException>(() => Sent((new Peer("127.0.0.1"), Enumerable.Range(1, 2).Select(x => new Point { X = x }))));
    }

    [Test]
    public void A_users_contract_may_write_what_only_another_type_reads()
    {
        _node.GetQueue("q", WithoutFields.Default.Misnamed).AddAsync("k", new Misnamed(2)).Now();

        _node.GetQueue<Square>("q").TakeAsync("k").Now().Item.Should().Be(new Square(2));
    }

    [Test]
    public void A_failure_to_write_names_the_type_and_keeps_the_serializers_exceptions()
    {
        var loop = new Cached { Name = "a" };
        loop.Next = loop;

        Throws<ArgumentException>(() => Sent(IPAddress.Loopback)).InnerException.Should().BeOfType<SocketException>();
        Refused(new[] { new Cached() }, "Cached[][].Upper", nameof(NullReferenceException));
        Refused(new Box<ImmutableArray<int>>(default), ".Content", "default instance");
        Refused(new Box<Stream>(new MemoryStream()), "Box<Stream>.Content");
        Throws<NotSupportedException>(() => Sent(new Box<Type>(typeof(int)))).Message.Should().Contain("Box<Type>.Content");
        Throws<JsonException>(() => Sent(loop)).Should().Match<JsonException>(error => error.Message.Contains("as Cached") && error.Path.StartsWith("$.Next"));
    }

    [Test]
    public void A_priority_queue_is_refused_and_a_stored_one_opens_empty()
    {
        var queue = new PriorityQueue<string, int>([("a", 1)]);

        Refused(queue, "PriorityQueue<String, Int32>");
        Opened<PriorityQueue<string, int>>(JsonSerializer.Serialize(queue)).Count.Should().Be(0);
    }

    [Test]
    public void One_trial_serves_every_object_of_a_payload()
    {
        var lines = Enumerable.Range(0, 20).Select(_ => new Watchful { Name = "a" }).ToList();

        _node.GetValue<List<Watchful>>("v").SetAsync(lines).Now();

        lines.Should().OnlyContain(line => line.Reads() == 1);
    }

    [Test]
    public void A_simple_value_that_would_be_read_back_as_another_is_refused()
    {
        var options = new JsonSerializerOptions(JsonSerializerOptions.Default) { DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull };
        var withoutNulls = (JsonTypeInfo<Switch>)options.GetTypeInfo(typeof(Switch));

        Refused(new Prefixed("a"), "Prefixed.Key", "another value");
        Sent(new Switch(), withoutNulls).IsOn.Should().BeTrue();
        Refused(new Switch { IsOn = false }, "Switch.IsOn");
        Refused(new Switch { Label = null }, withoutNulls, "Switch.Label");
    }

    [Test]
    public void A_remedy_is_one_that_the_user_can_apply()
    {
        Refused(new Tally().Mark(), "[JsonInclude]", "private setter");
        Throws<ArgumentException>(() => Sent<IReadOnlySet<int>>(new HashSet<int> { 1 })).Message.Should().Contain("another type").And.NotContain("JsonConstructor");
        Throws<ArgumentException>(() => Sent<Exception>(new InvalidOperationException("a"))).Message.Should().Contain("of your own").And.NotContain("JsonDerivedType");
    }

    private T Sent<T>(T item, JsonTypeInfo<T> json = null)
    {
        var queue = json is null ? _node.GetQueue<T>("q") : _node.GetQueue("q", json);
        queue.AddAsync("k", item).Now();
        return queue.TakeAsync("k").Now().Item;
    }

    private T Opened<T>(string stored)
    {
        _node.GetValue<JsonElement>("v").SetAsync(JsonElement.Parse(stored)).Now();
        return _node.GetValue<T>("v").GetAsync().Now().Value;
    }

    private void Unchanged<T>(T value)
    {
        _node.GetValue<T>("v").SetAsync(value).Now();
        _node.GetValue<JsonElement>("v").GetAsync().Now().Value.GetRawText().Should().Be(JsonSerializer.Serialize(value));
        _node.GetValue<T>("v").GetAsync().Now();
    }

    private void Refused<T>(T item, params string[] words) => Refused(_node.GetQueue<T>("q"), item, words);

    private void Refused<T>(T item, JsonTypeInfo<T> json, params string[] words) => Refused(_node.GetQueue("q", json), item, words);

    private static void Refused<T>(SharedQueue<T> queue, T item, string[] words)
    {
        Throws<ArgumentException>(() => queue.AddAsync("k", item)).Message.Should().ContainAll(words);
        queue.TryTakeAsync("k", TimeSpan.Zero).Now().Should().BeNull();
    }
}
