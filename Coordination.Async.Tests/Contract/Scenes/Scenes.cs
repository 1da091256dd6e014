namespace Coordination.Async.Tests;

/// <summary>Every wait of every primitive. A new one joins the contract suite by an entry in the file that is named after its source folder, such as Scenes.Locks.cs.</summary>
public static partial class Scenes
{
    public const string Name = "subject";

    private const string NoOptions = ", no options";

    private static readonly Func<int, bool> IsSeven = item => item == 7;

    private static readonly Dictionary<string, Func<TimeProvider, Scene>> All =
        new[] { OfLocks(), OfConditions(), OfSignals(), OfQueues(), OfTopics(), OfState(), OfSelection(), OfLifetimes() }.SelectMany(family => family).ToDictionary();

    public static IEnumerable<TestFixtureData> EachInEveryForm => In(Form.Plain, Form.Timed, Form.Try);

    public static IEnumerable<TestFixtureData> EachWithNoClassResult => EachInEveryForm.Where(data => !Allocates((string)data.Arguments[0]));

    public static IEnumerable<TestFixtureData> EachWithATimeout => In(Form.Timed, Form.Try);

    /// <summary>Left out are a condition and a selector, which read a user's clock before they run anything, and what is served on another thread.</summary>
    public static IEnumerable<TestFixtureData> EachThatCanBeServedBeforehand => EachWithATimeout.Where(data =>
        data.Arguments[0] is string name and not ("ConditionUntil" or "RefCount" or "Lazy") && !name.StartsWith("Select", StringComparison.Ordinal) && Make(name, null).Remembers);

    public static IEnumerable<TestFixtureData> EachWithAPredicate => EachWith(UserCodeKind.Predicate).Concat(EachWith(UserCodeKind.Check));

    public static IEnumerable<TestFixtureData> EachWithAComparer => EachWith(UserCodeKind.Comparer);

    public static IEnumerable<TestFixtureData> EachWithACreator => EachWith(UserCodeKind.Creator);

    public static IEnumerable<string> Names => All.Keys;

    /// <summary>With no options, a primitive makes its queue late, borrows it, or spreads it over stripes.</summary>
    public static IEnumerable<TestFixtureData> EachWithNoOptions => All.Keys.Select(name => new TestFixtureData(name + NoOptions, Form.Try));

    public static IEnumerable<TestFixtureData> EachWithNoOptionsOrClassResult => EachWithNoOptions.Where(data => !Allocates(((string)data.Arguments[0])[..^NoOptions.Length]));

    public static bool HasOptions(string name) => !name.EndsWith(NoOptions, StringComparison.Ordinal);

    public static Scene Make(string name, TimeProvider clock) => HasOptions(name) ? All[name](clock) : All[name[..^NoOptions.Length]](null);

    /// <summary>A lease is a class and a batch is an array, and resolving, creating or starting a flight runs tasks.</summary>
    private static bool Allocates(string name) => name is "RefCount" or "Lazy" or "LazyWithLifetime" or "SingleFlight" or "TakeBatch";

    private static IEnumerable<TestFixtureData> In(params Form[] forms) => from name in All.Keys from form in forms select new TestFixtureData(name, form);

    private static IEnumerable<TestFixtureData> EachWith(UserCodeKind kind) => EachInEveryForm.Where(data => Make((string)data.Arguments[0], null).UserCode?.Kind == kind);

    private static Func<int, bool> Predicate(UserCode code) => item => code.Run() && IsSeven(item);

    /// <summary>A scene with no options has no comparer either, since one would leave it a single stripe.</summary>
    private static EqualityComparer<TKey> Comparer<TKey>(TimeProvider clock, UserCode code) =>
        clock is null ? null : EqualityComparer<TKey>.Create(EqualityComparer<TKey>.Default.Equals, key => code.Run() ? key.GetHashCode() : 0);

    private static PrimitiveOptions Options(TimeProvider clock) => clock is null ? null : new() { Name = Name, TimeProvider = clock };

    private static QueueOptions<int> QueueOptions(TimeProvider clock, int? capacity = null) => new() { Name = clock is null ? null : Name, TimeProvider = clock, Capacity = capacity };
}
