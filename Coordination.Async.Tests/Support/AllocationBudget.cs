namespace Coordination.Async.Tests;

public static class Budget
{
    /// <summary>Whole bytes that this thread allocates for each warm call. The rest is a waiter retiring now and then.</summary>
    /// <param name="calls">How many calls to warm up with, and then to measure.</param>
    /// <param name="operation">Returns whether it gave the right result; an assertion would allocate.</param>
    public static long BytesForEach(int calls, Func<bool> operation)
    {
        long bytes = 0;
        var wrong = 0;
        for (var round = 0; round < 2; round++)
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            for (var i = 0; i < calls; i++)
            {
                wrong += operation() ? 0 : 1;
            }

            bytes = GC.GetAllocatedBytesForCurrentThread() - before;
        }

        wrong.Should().Be(0);
        return bytes / calls;
    }
}
