using System.Collections.Concurrent;
using System.Diagnostics;

namespace Coordination.Async;

/// <summary>Where in the user's code a call was made: the innermost line, and the lines that called it. Equal places compare as equal.</summary>
/// <param name="Line">Such as <c>at Ledger.PostAsync in Ledger.cs:line 12</c>.</param>
/// <param name="Caller">The line that called that one, in case it is only a helper. Null if it is not on the stack.</param>
internal sealed record CallSite(string Line, CallSite? Caller)
{
    private const int MostLines = 3;

    private static readonly CallSite Unknown = new("in the runtime or this library", null);

    private static readonly string[] OtherAssemblies =
    [
        "System.", "mscorlib,", "Microsoft.AspNetCore.", "Microsoft.Extensions.", "Coordination.Async,", "Coordination.Async.AspNetCore,",
        "Coordination.Async.Hosting,", "Coordination.Async.Redis,", "Coordination.Async.Rpc,", "Coordination.Async.Testing,",
    ];

    // Reading line numbers takes far longer than walking the stack, so it is done once for each place.
    private static readonly ConcurrentDictionary<(FrameName Name, int ILOffset, int NativeOffset), string> Lines = new();

    public static CallSite Capture()
    {
        var (stack, withLines) = (new StackTrace(fNeedFileInfo: false), default(StackTrace));
        var lines = new List<string>(MostLines);
        var last = default(FrameName?);
        for (var i = 0; i < stack.FrameCount && lines.Count < MostLines; i++)
        {
            var frame = stack.GetFrame(i)!;
            var found = FrameName.Of(frame);
            if (found is not { } name || !IsUsers(name.Assembly))
            {
                // Beyond any other frame lies the code that resumed the method, and not its caller.
                if (lines.Count > 0 && found?.Method != "Start")
                {
                    break;
                }
            }
            else if (last is not { } inner || !IsStarterOf(name, inner))
            {
                var place = (name, frame.GetILOffset(), frame.GetNativeOffset());
                if (!Lines.TryGetValue(place, out var line))
                {
                    withLines ??= new StackTrace(fNeedFileInfo: true);
                    Lines[place] = line = Describe(name, withLines.GetFrame(i));
                }

                lines.Add(line);
                last = name;
            }
            else
            {
                last = null;
            }
        }

        CallSite? site = null;
        for (var i = lines.Count - 1; i >= 0; i--)
        {
            site = new CallSite(lines[i], site);
        }

        return site ?? Unknown;
    }

    public override string ToString() => Line;

    private static bool IsUsers(string assembly) => !Array.Exists(OtherAssemblies, other => assembly.StartsWith(other, StringComparison.Ordinal));

    /// <summary>Whether a frame is the stub that starts an async method. The compiler names the state machine after it.</summary>
    private static bool IsStarterOf(FrameName stub, FrameName inner) =>
        inner.Method == "MoveNext" && inner.Type.StartsWith($"{stub.Type}+<{stub.Method}>d", StringComparison.Ordinal);

    private static string Describe(FrameName name, StackFrame? frame)
    {
        // Async methods and lambdas are compiled into nested types, with the source's method name in angle brackets.
        var types = name.Type.Split('+');
        var type = types.LastOrDefault(static type => type[0] != '<') ?? types[0];
        var madeUp = name.Method[0] == '<' ? name.Method : types[types.Length - 1];
        var source = madeUp[0] == '<' ? madeUp.TrimStart('<').Split('>')[0] : "";
        var line = frame?.GetFileName() is { } file ? $" in {file}:line {frame.GetFileLineNumber()}" : "";
        return $"at {type.Split('.').Last().Split('`')[0]}.{(source.Length > 0 ? source : name.Method)}{line}";
    }
}
