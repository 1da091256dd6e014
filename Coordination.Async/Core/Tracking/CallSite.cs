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
        "Coordination.Async.Postgres,", "Coordination.Async.Sqlite,", "Coordination.Async.Testing.Runtime,",
    ];

    // Reading line numbers takes far longer than walking the stack, so it is done once for each place.
    private static readonly ConcurrentDictionary<(FrameName Name, int Token, int ILOffset, int NativeOffset), string> Lines = new();

    // The lines that each method has been seen at. Optimized code often has no line for a call that was inlined, but most methods first run unoptimized.
    private static readonly ConcurrentDictionary<(FrameName Name, int Token), (string File, int[] Lines)> SeenAt = new();

    /// <summary>False if none of the user's code was on the stack.</summary>
    public bool IsKnown => this != Unknown;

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
                var place = (name, FrameName.TokenOf(frame), frame.GetILOffset(), frame.GetNativeOffset());
                if (!Lines.TryGetValue(place, out var line))
                {
                    withLines ??= new StackTrace(fNeedFileInfo: true);
                    Lines[place] = line = $"at {DescribeMethod(name)}{DescribeLine((name, place.Item2), withLines.GetFrame(i))}";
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

    /// <param name="assembly">An assembly's full name.</param>
    public static bool IsUsers(string assembly) => !Array.Exists(OtherAssemblies, other => assembly.StartsWith(other, StringComparison.Ordinal));

    /// <summary>The type and method as the source names them, such as <c>Ledger.PostAsync</c>.</summary>
    public static string DescribeMethod(FrameName name)
    {
        // Async methods and lambdas are compiled into nested types, with the source's method name in angle brackets. A local function
        // is <Outer>g__Name|0. Other languages allow a plus sign in a name, so a part may be empty.
        var types = name.Type.Split('+');
        var type = types.LastOrDefault(static type => type is [not '<', ..]) ?? types[0];
        var madeUp = name.Method is ['<', ..] ? name.Method : types[types.Length - 1];
        var source = madeUp is not ['<', ..] ? ""
            : madeUp.LastIndexOf(">g__", StringComparison.Ordinal) is >= 0 and var local ? madeUp.Remove(0, local + 4).Split('|')[0]
            : madeUp.TrimStart('<').Split('>')[0];
        return $"{type.Split('.').Last().Split('`')[0]}.{(source.Length > 0 ? source : name.Method)}";
    }

    /// <summary>Whether a frame is the stub that starts an async method. The compiler names the state machine after it.</summary>
    private static bool IsStarterOf(FrameName stub, FrameName inner) =>
        inner.Method == "MoveNext" && inner.Type.StartsWith($"{stub.Type}+<{stub.Method}>d", StringComparison.Ordinal);

    private static string DescribeLine((FrameName, int) method, StackFrame? frame)
    {
        // The runtime gives offset 0, and so no line or the method's first, where optimized code has no mapping.
        var isKnown = SeenAt.TryGetValue(method, out var seen);
        if (frame?.GetFileName() is not { } file || (isKnown && frame.GetILOffset() == 0))
        {
            return isKnown ? $" in {seen.File}, probably line {string.Join(" or ", seen.Lines)}" : "";
        }

        var line = frame.GetFileLineNumber();
        SeenAt.AddOrUpdate(method, (file, [line]), (_, before) => (file, [.. before.Lines.Union([line]).OrderBy(static each => each)]));
        return $" in {file}:line {line}";
    }
}
