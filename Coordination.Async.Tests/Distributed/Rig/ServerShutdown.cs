namespace Coordination.Async.Tests;

/// <summary>The docs' examples use servers too, so this is in the namespace of all tests.</summary>
[SetUpFixture]
public sealed class ServerShutdown
{
    [OneTimeTearDown]
    public static void StopServers() => Distributed.Servers.StopAll();
}
