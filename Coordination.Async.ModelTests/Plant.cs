using Microsoft.Coyote.Runtime;

namespace Coordination.Async.ModelTests;

/// <summary>A race that is planted in one member of the library, by way of the types in Instrumented.cs.</summary>
internal sealed record Plant(string File, string Member, bool IsStaleRead)
{
    private static Plant s_active;

    /// <summary>The member's atomic operations become a read and a later write.</summary>
    public static Plant SplitAtomic(string file, string member) => new($"{file}.cs", member, IsStaleRead: false);

    /// <summary>The member's volatile reads miss what other threads wrote, as they may without a fence.</summary>
    public static Plant StaleRead(string file, string member) => new($"{file}.cs", member, IsStaleRead: true);

    public static void SplitIfPlanted(string file, string member)
    {
        if (s_active is { IsStaleRead: false } plant && plant.IsIn(file, member))
        {
            SchedulingPoint.Interleave();
        }
    }

    public static bool IsStale(string file, string member) => s_active is { IsStaleRead: true } plant && plant.IsIn(file, member);

    public T During<T>(Func<T> run)
    {
        s_active = this;
        try
        {
            return run();
        }
        finally
        {
            s_active = null;
        }
    }

    private bool IsIn(string file, string member) => member == Member && Path.GetFileName(file) == File;
}
