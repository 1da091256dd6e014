using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Net;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Coordination.Async.Tests.Distributed.PayloadTypes;

// Public fields, and members that could be static, are what these types are for.
#pragma warning disable CA1051, CA1822

public sealed class Fields
{
    public int Number;
    public required string Text;
    [JsonIgnore]
    public int Skipped;
    public readonly object Sync = new();
    public readonly SemaphoreSlim Turn = new(1);
}

public sealed class Guarded
{
    public readonly int Fixed;
    private readonly List<int> _viewed = [];

    public Guarded()
    {
    }

    public Guarded(int seed)
    {
        (Fixed, Private, Internal, Init, GetOnly, Frozen) = (seed, seed, seed, seed, seed, [seed]);
        _viewed.Add(seed);
        Names["a"] = seed;
    }

    public int Private { get; private set; }

    public int Internal { get; internal set; }

    public int Init { get; private init; }

    public int GetOnly { get; }

    public ImmutableArray<int> Frozen { get; }

    public Dictionary<string, int> Names { get; } = new(StringComparer.OrdinalIgnoreCase);

    public List<int> Seeded { get; } = [1];

    public IReadOnlyList<int> Viewed => _viewed;
}

public readonly struct Money(decimal amount, string currency)
{
    public decimal Amount { get; } = amount;

    public string Currency => currency;
}

public sealed class Made
{
    private Made()
    {
    }

    public int Id { get; private set; }

    public static Made With(int id) => new() { Id = id };
}

public class Animal
{
    public string Name { get; set; }
}

public sealed class Dog : Animal
{
    public int Tricks { get; set; }
}

public sealed class Stray : Animal;

public interface IShape
{
    int Size { get; }
}

public sealed record Square(int Size) : IShape;

public sealed record Box<T>(T Content);

public sealed class Opaque
{
    private int _secret;

    public int Reveal() => _secret;

    public Opaque Add()
    {
        _secret++;
        return this;
    }
}

public sealed class Tally
{
    private readonly List<int> _marks = [];

    public string Name { get; set; }

    public int Total => _marks.Sum();

    public Tally Mark()
    {
        _marks.Add(1);
        return this;
    }
}

public sealed class Unmatched(int seed)
{
    public int Twice { get; } = seed * 2;
}

public sealed class Page : List<int>
{
    public string Next { get; set; }
}

public sealed class Job
{
    public Func<int> Work;
}

public sealed class Drawing
{
    public List<IShape> Shapes { get; } = [];
}

public sealed class Sealed
{
    public ReadOnlyCollection<int> Items { get; private set; } = new([]);

    public static Sealed With(int item) => new() { Items = new([item]) };
}

public sealed class Cached
{
    private static int s_ticks;
    private string _upper;

    public string Name { get; set; }

    public string Upper => _upper ??= Name.ToUpperInvariant();

    [JsonIgnore]
    public string Secret { get; set; }

    public bool HasSecret => Secret is not null;

    public IShape Shape { get; } = new Square(1);

    public Animal Mascot { get; } = new Dog { Tricks = 1 };

    public object Tag { get; } = "tag";

    public Cached Next { get; set; }

    public sealed class Ticking
    {
        private int _reads;

        public string Name { get; set; }

        public int Now => Interlocked.Increment(ref s_ticks) + _reads++;
    }
}

[JsonDerivedType(typeof(Paid), "paid")]
public abstract record Outcome;

public sealed record Paid(int Amount) : Outcome;

[JsonConverter(typeof(Converter))]
public sealed class Code(string text)
{
    public override string ToString() => text;

    public sealed class Converter : JsonConverter<Code>
    {
        public override Code Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) => new(reader.GetString());

        public override void Write(Utf8JsonWriter writer, Code value, JsonSerializerOptions options) => writer.WriteStringValue(value.ToString());
    }
}

public sealed class Point
{
    public int X;
}

public sealed class Counted
{
    public int Version { get; private set; }

    public string Name
    {
        get;
        set => (field, Version) = (value, Version + 1);
    }
}

public sealed class Audited : IJsonOnDeserialized
{
    [JsonPropertyOrder(-1)]
    public int Edits;

    public bool IsDirty { get; private set; }

    public List<string> History { get; } = [];

    public string Name
    {
        get;
        private set => (field, IsDirty) = (value, true);
    }

    public string Status
    {
        get;
        set
        {
            (field, IsDirty, Edits) = (value, true, Edits + 1);
            History.Add(value);
        }
    }

    public void Rename(string name) => Name = name;

    public void Accept() => IsDirty = false;

    void IJsonOnDeserialized.OnDeserialized() => History.Add("read");
}

public sealed class Peer
{
    public readonly Peer Root;
    public IPAddress Address;

    public Peer(string host) => (Host, Address, Root) = (host, IPAddress.Parse(host), this);

    public string Host { get; }

    public int Greetings { get; private set; }

    public void Greet() => Greetings++;
}

public sealed class Encoded
{
    public readonly Encoding Encoding = Encoding.UTF8;
    public object Tag = "tag";
    public int Number;
}

public sealed class Clashing
{
    public readonly string Kind = "kind";

    [JsonPropertyName(nameof(Kind))]
    public string Name { get; set; }
}

public sealed class Misnamed(int side)
{
    public int Size { get; } = side;
}

public sealed class Watchful
{
    private int _reads;

    public string Name { get; set; }

    public string Upper => ++_reads > 0 ? Name.ToUpperInvariant() : null;

    public int Reads() => _reads;
}

public sealed class Prefixed(string key)
{
    public string Key { get; } = "p:" + key;
}

public sealed class Switch
{
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsOn { get; set; } = true;

    public string Label { get; set; } = "label";
}

[JsonSerializable(typeof(Box<(int, string)>), TypeInfoPropertyName = "Pair")]
[JsonSerializable(typeof(Point))]
[JsonSerializable(typeof(Money))]
[JsonSerializable(typeof(Misnamed))]
[JsonSerializable(typeof(Stack<int>), TypeInfoPropertyName = "Stack")]
[JsonSerializable(typeof(Outcome))]
[JsonSerializable(typeof(Cached))]
internal sealed partial class WithoutFields : JsonSerializerContext;

[JsonSourceGenerationOptions(IncludeFields = true)]
[JsonSerializable(typeof(Point))]
internal sealed partial class WithFields : JsonSerializerContext;

[JsonSourceGenerationOptions(GenerationMode = JsonSourceGenerationMode.Serialization)]
[JsonSerializable(typeof(Square))]
[JsonSerializable(typeof(Point))]
internal sealed partial class WriteOnly : JsonSerializerContext;
