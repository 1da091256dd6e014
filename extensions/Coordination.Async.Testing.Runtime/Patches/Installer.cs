using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Loader;
using HarmonyLib;

namespace Coordination.Async.Testing;

/// <summary>Applies the patches, once for the process.</summary>
internal static class Installer
{
    public const string Remedy =
        "Call RuntimeSimulation.Install() before the process is warm. A PackageReference to Coordination.Async.Testing.Runtime does that through its build files, " +
        "so do not exclude them. With a ProjectReference, import Build/Coordination.Async.Testing.Runtime.targets. " +
        "If a test runner warms the process first, set the environment variable DOTNET_STARTUP_HOOKS to the full path of Coordination.Async.Testing.Runtime.dll.";

    private const int KnownRuntime = 10;

    // Null, or why it failed.
    private static readonly Lazy<Exception?> Outcome = new(TryPatch);

    public static void Install() => _ = Outcome.Value;

    /// <summary>It does not install by itself. By now code may have been optimized, and a clock that it missed there would be wrong in silence.</summary>
    public static void RequireInstalled()
    {
        if (!Outcome.IsValueCreated)
        {
            throw new InvalidOperationException($"RuntimeSimulation is not installed. {Remedy}");
        }

        if (Outcome.Value is { } error)
        {
            throw new InvalidOperationException(
                $"RuntimeSimulation could not patch {RuntimeInformation.FrameworkDescription} on {RuntimeInformation.RuntimeIdentifier}: {error.Message} " +
                $"Run these tests on .NET {KnownRuntime}, in the default load context. Or update the package, or use Simulation, which patches nothing.",
                error);
        }
    }

    /// <summary>Harmony finds a patch's code by its assembly's identity, so two copies would call each other's.</summary>
    private static void RequireOnlyCopy()
    {
        var key = typeof(Installer).FullName!;
        if (AppContext.GetData(key) is string other)
        {
            throw new NotSupportedException($"Another copy of the package, in the load context '{other}', has done so. Load it, and Harmony, only in the default context.");
        }

        AppContext.SetData(key, AssemblyLoadContext.GetLoadContext(typeof(Installer).Assembly)?.Name ?? "");
    }

    private static Exception? TryPatch()
    {
        try
        {
            if (Environment.Version.Major != KnownRuntime || !RuntimeFeature.IsDynamicCodeCompiled)
            {
                throw new PlatformNotSupportedException($"It knows only .NET {KnownRuntime}, with its JIT compiler.");
            }

            RequireOnlyCopy();

            // The runtime reads its clocks when these are first used, and the first one spins until time has passed.
            _ = (Thread.GetCurrentProcessorId(), Timer.ActiveCount, ThisThread.Runtime);
            var harmony = new Harmony(typeof(Installer).Assembly.GetName().Name);
            foreach (var patch in (Patch[])[.. ClockPatches.All, .. WorkPatches.All, .. WaitPatches.All, .. HandlePatches.All, .. OutsidePatches.All])
            {
                patch.Apply(harmony);
            }

            return null;
        }
        catch (Exception error)
        {
            return error;
        }
    }
}
