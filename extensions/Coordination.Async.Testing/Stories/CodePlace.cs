using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Coordination.Async.Testing;

/// <summary>A place in the user's code, such as <c>at Ledger.PostAsync in Ledger.cs:line 12</c>. Equal places compare as equal.</summary>
internal sealed record CodePlace(string Text, bool HasLine)
{
    // Reading a line from the symbols is slow, so it is done once for each place.
    private static readonly ConditionalWeakTable<Type, ConcurrentDictionary<int, CodePlace>> Awaits = new();
    private static readonly ConditionalWeakTable<MethodInfo, CodePlace> Starts = new();

    /// <summary>The await at which an async method is suspended.</summary>
    public static CodePlace AwaitOf(Type stateMachine, int state) =>
        Awaits.GetOrCreateValue(stateMachine) is var places && places.TryGetValue(state, out var place) ? place : places[state] = Describe(MoveNextOf(stateMachine), state);

    /// <summary>The first line of a delegate's method.</summary>
    public static CodePlace StartOf(Delegate callback) => Starts.GetValue(callback.Method, static method =>
        Describe(method.GetCustomAttribute<AsyncStateMachineAttribute>() is { } async ? MoveNextOf(async.StateMachineType) : method, awaitNumber: null));

    public static CodePlace? Of(CallSite site) => site.IsKnown ? new(site.Line, HasLine: true) : null;

    /// <summary>The first, unless only the second has a line. Packages seldom ship their symbols, so that is the user's own code.</summary>
    public static CodePlace? Better(CodePlace? first, CodePlace? second) => first is null || (!first.HasLine && second is { HasLine: true }) ? second : first;

    public override string ToString() => Text;

    private static MethodInfo MoveNextOf(Type stateMachine) => stateMachine.GetInterfaceMap(typeof(IAsyncStateMachine)).TargetMethods.First(static method => method.GetParameters().Length == 0);

    private static CodePlace Describe(MethodInfo method, int? awaitNumber)
    {
        var type = method.DeclaringType is { IsGenericType: true } generic ? generic.GetGenericTypeDefinition() : method.DeclaringType;
        var name = type?.FullName is { } typeName ? CallSite.DescribeMethod(new FrameName(Assembly: "", typeName, method.Name)) : method.Name;
        return type is not null && Symbols.FindLine(method, awaitNumber) is { } line ? new CodePlace($"at {name} in {line}", HasLine: true) : new CodePlace($"at {name}", HasLine: false);
    }
}
