using System.Reflection;
using HarmonyLib;

namespace Coordination.Async.Testing;

/// <summary>One method of the runtime, and the code that runs before and after it.</summary>
/// <remarks>
/// Harmony matches a delegate's parameters to the method's by name. <c>__instance</c> is its object and <c>__result</c> its result, and false from
/// the code before it skips the method. With no code, the method is only compiled again: the runtime ships precompiled, with copies of small
/// methods inside their callers, and a patch reaches those in no other way.
/// </remarks>
internal sealed record Patch(MethodBase Method, Delegate? Before = null, Delegate? After = null)
{
    private const BindingFlags Any = BindingFlags.Instance | BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>One of the runtime's internal types.</summary>
    public static Type Internal(string name) => typeof(object).Assembly.GetType(name, throwOnError: true)!;

    /// <summary>A method or a constructor. The parameters' types are needed only if it has overloads.</summary>
    public static MethodBase Find(Type type, string name, params Type[] parameters)
    {
        var named = type.GetMember(name, Any).Cast<MethodBase>().ToList();
        return (named.Count == 1 ? named[0] : named.Find(method => method.GetParameters().Select(static each => each.ParameterType).SequenceEqual(parameters)))
            ?? throw new MissingMethodException(type.FullName, name);
    }

    public void Apply(Harmony harmony) => harmony.Patch(Method, Before is null ? null : new HarmonyMethod(Before.Method), After is null ? null : new HarmonyMethod(After.Method));
}

/// <summary>A call that shows whether a patch holds. It runs with a <see cref="PatchCheck"/> as its thread's runtime.</summary>
/// <param name="Name">The method, as a user knows it.</param>
/// <param name="Holds">Makes the call. A check that has no result to look at asks <see cref="PatchCheck.Reaches"/>.</param>
internal sealed record Trial(string Name, Func<PatchCheck, bool> Holds);
