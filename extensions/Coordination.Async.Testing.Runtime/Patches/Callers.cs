using System.Diagnostics;
using System.Runtime;

namespace Coordination.Async.Testing;

/// <summary>Questions about who called a patched method. They walk the stack, which is slow.</summary>
internal static class Callers
{
    // How many methods this thread had compiled when it was last found outside a static constructor.
    [ThreadStatic]
    private static long t_compiled;

    /// <summary>A user's static constructor is compiled just before it runs, so the stack is walked only if something has been.</summary>
    public static bool IncludeStaticConstructor()
    {
        if (JitInfo.GetCompiledMethodCount(currentThread: true) == t_compiled)
        {
            return false;
        }

        var found = Frames().Any(static frame => frame.Method == ".cctor");
        t_compiled = found ? -1 : JitInfo.GetCompiledMethodCount(currentThread: true);
        return found;
    }

    /// <param name="prefix">The start of a type's full name.</param>
    public static bool IncludeType(string prefix) => Frames().Any(frame => frame.Type.StartsWith(prefix, StringComparison.Ordinal));

    private static IEnumerable<FrameName> Frames() => new StackTrace(fNeedFileInfo: false).GetFrames().Select(FrameName.Of).OfType<FrameName>();
}
