using System.Diagnostics;
using static Coordination.Async.Testing.Patch;

namespace Coordination.Async.Testing;

/// <summary>Gives the system's clocks virtual time, and random numbers a seed.</summary>
internal static class ClockPatches
{
    // Code takes a timestamp of zero for one that was never read.
    private static readonly TimeSpan Uptime = TimeSpan.FromDays(1);
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    public static IEnumerable<Patch> All =>
    [
        new(Find(typeof(DateTime), "get_UtcNow"), Before: UtcNow),
        new(Find(typeof(Stopwatch), nameof(Stopwatch.GetTimestamp)), Before: Timestamp),
        new(Find(typeof(Environment), "get_TickCount64"), Before: TickCount),
        new(Find(Internal("System.Random+XoshiroImpl"), ".ctor"), After: SeedNewRandom),
        .. Callers(typeof(DateTime), "get_Now", "get_Today"),
        .. Callers(typeof(DateTimeOffset), "get_UtcNow", "get_Now"),
        .. Callers(typeof(TimeProvider), "GetUtcNow", "GetLocalNow", "GetTimestamp"),
        .. Callers(typeof(Environment), "get_TickCount"),
        .. Callers(typeof(Stopwatch), "Start", "StartNew", "Stop", "Restart", "get_ElapsedTicks", "get_ElapsedTimeSpanTicks", "get_Elapsed", "get_ElapsedMilliseconds", "ToString"),
        .. Callers(typeof(Task), "SpinThenBlockingWait"),
        new(Find(typeof(Stopwatch), nameof(Stopwatch.GetElapsedTime), typeof(long))),
        new(Find(typeof(TimeProvider), nameof(TimeProvider.GetElapsedTime), typeof(long))),
        new(Find(typeof(Guid), nameof(Guid.CreateVersion7))),
    ];

    public static IEnumerable<Trial> Trials =>
    [
        Date("DateTime.UtcNow", static () => DateTime.UtcNow),
        Date("DateTime.Now", static () => DateTime.Now),
        Date("DateTime.Today", static () => DateTime.Today),
        Date("DateTimeOffset.UtcNow", static () => DateTimeOffset.UtcNow.DateTime),
        Date("DateTimeOffset.Now", static () => DateTimeOffset.Now.DateTime),
        Date("TimeProvider.GetUtcNow", static () => TimeProvider.System.GetUtcNow().DateTime),
        Date("TimeProvider.GetLocalNow", static () => TimeProvider.System.GetLocalNow().DateTime),
        Span("Environment.TickCount", static () => Environment.TickCount, static start => TimeSpan.FromMilliseconds(Environment.TickCount - start)),
        Span("Environment.TickCount64", static () => Environment.TickCount64, static start => TimeSpan.FromMilliseconds(Environment.TickCount64 - start)),
        Span("Stopwatch.GetTimestamp", Stopwatch.GetTimestamp, static start => Stopwatch.GetElapsedTime(start)),
        Span("TimeProvider.GetTimestamp", TimeProvider.System.GetTimestamp, static start => TimeProvider.System.GetElapsedTime(start)),
        Span("Stopwatch.Elapsed", Stopwatch.StartNew, static watch => watch.Elapsed),
        Span("Stopwatch.ElapsedMilliseconds", static () => With(new(), static watch => watch.Start()), static watch => TimeSpan.FromMilliseconds(watch.ElapsedMilliseconds)),
        Span("Stopwatch.ElapsedTicks", static () => With(new(), static watch => watch.Restart()), static watch => Stopwatch.GetElapsedTime(0, watch.ElapsedTicks)),
        Span("Stopwatch.Stop", Stopwatch.StartNew, static watch => With(watch, static watch => watch.Stop()).Elapsed),
        new("new Random()", static _ => new Random().NextInt64() == new Random().NextInt64()),
        new("Random.Shared", static _ => FirstOfShared() == FirstOfShared()),
    ];

    private static IEnumerable<Patch> Callers(Type type, params string[] methods) => methods.Select(method => new Patch(Find(type, method)));

    /// <summary>A day passes between the two readings, and the time zone may change by an hour.</summary>
    private static Trial Date(string name, Func<DateTime> read) => new(name, check =>
    {
        var start = read();
        check.Elapsed += 24 * Hour;
        return (read() - start - (24 * Hour)).Duration() <= Hour && start.Year <= VirtualClock.Start.Year;
    });

    /// <summary>An hour passes between the two readings.</summary>
    private static Trial Span<T>(string name, Func<T> begin, Func<T, TimeSpan> end) => new(name, check =>
    {
        var start = begin();
        check.Elapsed += Hour;
        return end(start) == Hour;
    });

    private static Stopwatch With(Stopwatch watch, Action<Stopwatch> call)
    {
        call(watch);
        return watch;
    }

    private static long FirstOfShared()
    {
        RuntimeInternals.SetSharedRandom(RuntimeInternals.NewRandomState(static () => PatchCheck.Seed));
        return Random.Shared.NextInt64();
    }

    private static bool UtcNow(ref DateTime __result)
    {
        if (ThisThread.Runtime is not { } runtime)
        {
            return true;
        }

        __result = VirtualClock.Start.UtcDateTime + runtime.Elapsed;
        return false;
    }

    private static bool Timestamp(ref long __result)
    {
        if (ThisThread.Runtime is not { } runtime)
        {
            return true;
        }

        __result = (long)((Int128)(Uptime + runtime.Elapsed).Ticks * Stopwatch.Frequency / TimeSpan.TicksPerSecond);
        return false;
    }

    private static bool TickCount(ref long __result)
    {
        if (ThisThread.Runtime is not { } runtime)
        {
            return true;
        }

        __result = (Uptime + runtime.Elapsed).Ticks / TimeSpan.TicksPerMillisecond;
        return false;
    }

    private static void SeedNewRandom(object __instance)
    {
        if (ThisThread.Runtime?.SeedOfNewRandom() is { } nextBits)
        {
            RuntimeInternals.SeedRandomState(__instance, nextBits);
        }
    }
}
