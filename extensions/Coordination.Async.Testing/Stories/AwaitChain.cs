using System.Collections;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Coordination.Async.Testing;

/// <summary>An async method or a callback that a step leads to.</summary>
/// <param name="Identity">An object that stands for it from step to step. Null if there is none, or it may be reused.</param>
/// <param name="Place">Null unless it is the user's.</param>
internal readonly record struct AwaitLink(object? Identity, CodePlace? Place);

/// <summary>Follows continuations through the private fields of the runtime and of this library, to see whose code a step runs.</summary>
/// <remarks>It only serves reports. Where a runtime names its fields otherwise, they have fewer lines, and runs are the same.</remarks>
internal static class AwaitChain
{
    private const BindingFlags Own = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;
    private const int LongestSearch = 8;
    private const int LongestChain = 64;

    // The fields that lead towards the code that will run, in the order in which they are tried.
    private static readonly string[] Onward =
    [
        "m_action", "_timerCallback", "_callback", "Callback", "<work>P", "_continuationState", "_continuation", "m_continuationObject", "_state", "CallbackState",
        "_valueTaskSource", "_mrvtsc", "_step", "_registrations", "Callbacks",
    ];

    private static readonly ConditionalWeakTable<Type, Layout> Layouts = new();

    /// <summary>What <paramref name="subject"/> resumes or starts, and then each async method that awaits that, outwards.</summary>
    public static IEnumerable<AwaitLink> From(object? subject)
    {
        var found = Find(subject, LongestSearch, mayCrossTasks: true);
        if (found is Delegate callback)
        {
            // The task that Task.Run returns for an async lambda is the continuation both of the lambda's start and of its end.
            yield return new AwaitLink(Identity: null, CodePlace.StartOf(callback));
            found = subject is Task started && Onwards(started, LongestSearch, mayCrossTasks: false) is { } next && LayoutOf(next).IsUnwrapper ? next : null;
        }

        for (var length = 0; found is not null && length < LongestChain; length++)
        {
            var layout = LayoutOf(found);
            var machine = layout.StateMachine?.GetValue(found);
            yield return new AwaitLink(found as Task, PlaceOf(machine));
            found = layout.IsUnwrapper ? null : Onwards(machine is not null && LayoutOf(machine).IteratorPromise?.GetValue(machine) is { } promise ? promise : found, LongestSearch, mayCrossTasks: false);
        }
    }

    /// <summary>The innermost place in the user's code at which <paramref name="task"/> waits, if that can be seen.</summary>
    public static CodePlace? WhereWaits(Task task)
    {
        var place = default(CodePlace);
        for (var (length, awaited) = (0, (object?)task); length < LongestChain && awaited is Task { IsCompleted: false } && LayoutOf(awaited).StateMachine?.GetValue(awaited) is { } machine; length++)
        {
            place = CodePlace.Better(PlaceOf(machine), place);
            awaited = LayoutOf(machine).Awaiters.Select(awaiter => TaskIn(awaiter.GetValue(machine))).FirstOrDefault(static inner => inner is not null);
        }

        return place;
    }

    private static CodePlace? PlaceOf(object? machine) => machine is not null && LayoutOf(machine) is { IsUsers: true, State: { } state } ? CodePlace.AwaitOf(machine.GetType(), (int)state.GetValue(machine)!) : null;

    /// <summary>An awaiter is a struct that holds its task, or a ValueTask that does.</summary>
    private static object? TaskIn(object? value) => value is null or Task ? value
        : value.GetType() is { IsValueType: true, IsPrimitive: false, IsEnum: false } type ? type.GetFields(Own).Where(static field => field.Name != "_result").Select(field => TaskIn(field.GetValue(value))).FirstOrDefault(static task => task is not null)
        : null;

    /// <summary>The nearest async method's box, or else the nearest of the user's delegates.</summary>
    /// <param name="from">Where to begin.</param>
    /// <param name="depth">How many more objects to go through.</param>
    /// <param name="mayCrossTasks">False where a task such as that of <c>WhenAll</c> ends the search, as its awaiter is another task.</param>
    private static object? Find(object? from, int depth, bool mayCrossTasks) => from switch
    {
        _ when from is null || depth == 0 => null,
        Delegate callback => callback.Target is { } target && LayoutOf(target) is { IsUsers: false } && Find(target, depth - 1, mayCrossTasks) is { } inner ? inner
            : mayCrossTasks && callback.Method.DeclaringType is { } type && LayoutOf(type).IsUsers ? callback : null,
        _ when LayoutOf(from) is var layout && (layout.StateMachine is not null || (layout.IsUnwrapper && !mayCrossTasks)) => from,
        Task when !mayCrossTasks => null,
        IList continuations when from is List<object?> => Find(continuations.Cast<object?>().FirstOrDefault(static each => each is not null), depth - 1, mayCrossTasks),
        _ => Onwards(from, depth, mayCrossTasks),
    };

    private static object? Onwards(object from, int depth, bool mayCrossTasks)
    {
        foreach (var field in LayoutOf(from).Onward)
        {
            if (field.GetValue(from) is var next && (next as Delegate)?.Target != from && Find(next, depth - 1, mayCrossTasks) is { } found)
            {
                return found;
            }
        }

        return null;
    }

    private static Layout LayoutOf(object value) => LayoutOf(value.GetType());

    private static Layout LayoutOf(Type type) => Layouts.GetValue(type, static type => new Layout(type));

    /// <summary>The fields of one type that matter here.</summary>
    private sealed class Layout
    {
        public Layout(Type type)
        {
            var fields = new List<FieldInfo>();
            for (var each = type; each is not null; each = each.BaseType)
            {
                fields.AddRange(each.GetFields(Own));
            }

            (IsUsers, IsUnwrapper) = (CallSite.IsUsers(type.Assembly.FullName ?? ""), type.Name == "UnwrapPromise`1");
            Onward = IsUsers ? [] : [.. AwaitChain.Onward.SelectMany(name => fields.Where(field => field.Name == name && !field.FieldType.IsPrimitive))];
            Awaiters = [.. fields.Where(static field => field.Name.StartsWith("<>u__", StringComparison.Ordinal))];
            (StateMachine, State, IteratorPromise) = (IsUsers ? null : Named("StateMachine"), Named("<>1__state") ?? Named("$State"), Named("<>v__promiseOfValueOrEnd"));

            FieldInfo? Named(string name) => fields.Find(field => field.Name == name);
        }

        public bool IsUsers { get; }

        /// <summary>Whether it is the task that <c>Task.Run</c> returns for an async lambda.</summary>
        public bool IsUnwrapper { get; }

        public FieldInfo[] Onward { get; }

        /// <summary>Only the box of a suspended async method has this. The rest are fields of the state machine.</summary>
        public FieldInfo? StateMachine { get; }

        public FieldInfo? State { get; }

        public FieldInfo? IteratorPromise { get; }

        public FieldInfo[] Awaiters { get; }
    }
}
