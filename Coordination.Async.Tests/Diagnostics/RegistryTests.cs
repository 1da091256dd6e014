namespace Coordination.Async.Tests;

/// <summary>The list of named primitives follows the number that are alive.</summary>
public sealed class RegistryTests
{
    [Test]
    public void A_burst_of_named_primitives_is_given_back()
    {
        const int Primitives = 100_000;
        var before = GC.GetTotalMemory(forceFullCollection: true);

        Weakly(() => Enumerable.Range(0, Primitives).Select(_ => new Trigger(new() { Name = "burst" })).ToArray()).ShouldBeCollected();
        GC.WaitForPendingFinalizers();

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Primitives * 8);
    }
}
