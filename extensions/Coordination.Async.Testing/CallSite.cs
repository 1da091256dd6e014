using System.Diagnostics;
using System.Reflection;
using System.Text.RegularExpressions;

namespace Coordination.Async.Testing;

/// <summary>The innermost place in the user's code that was on the stack when this was made.</summary>
internal sealed class CallSite
{
    private readonly StackTrace _stack = new(fNeedFileInfo: true);

    public override string ToString()
    {
        if (Array.Find(_stack.GetFrames(), frame => IsUsers(frame.GetMethod()?.DeclaringType?.Assembly)) is not { } frame)
        {
            return "in the runtime or this library";
        }

        var method = frame.GetMethod()!;
        var type = method.DeclaringType!;

        // Async methods and lambdas are compiled into nested types, with the source's method name in angle brackets.
        var source = Regex.Match(method.Name + type.Name, @"<(\w+)>");
        while (type.Name[0] == '<' && type.DeclaringType is { } outer)
        {
            type = outer;
        }

        var line = frame.GetFileName() is { } file ? $" in {file}:line {frame.GetFileLineNumber()}" : "";
        return $"at {type.Name}.{(source.Success ? source.Groups[1].Value : method.Name)}{line}";
    }

    private static bool IsUsers(Assembly? assembly) =>
        assembly is not null && assembly != typeof(Trigger).Assembly && assembly != typeof(CallSite).Assembly && assembly != typeof(object).Assembly
        && !assembly.FullName!.StartsWith("System.", StringComparison.Ordinal);
}
