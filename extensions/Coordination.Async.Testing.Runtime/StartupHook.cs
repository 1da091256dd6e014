using Coordination.Async.Testing;

/// <summary>The runtime calls this before <c>Main</c>, as the package's build files ask it to. It must have this name, and no namespace.</summary>
internal static class StartupHook
{
    public static void Initialize() => RuntimeSimulation.Install();
}
