namespace Coordination.Async.Tests;

/// <summary>Starting a run allocates, and so is outside the contract suite's rule. Sharing one does not.</summary>
public sealed class FlightAllocationTests
{
    private readonly CancellationToken _token = new CancellationTokenSource().Token;

    [Test]
    public void Joining_a_flight_in_progress_allocates_nothing()
    {
        var (flights, waits) = (new SingleFlight<TaskCompletionSource<int>, int>(), new ValueTask<int>[8]);
        Func<TaskCompletionSource<int>, CancellationToken, Task<int>> work = static (source, _) => source.Task;
        long bytes = 0;
        for (var round = -100; round < 100; round++)
        {
            var source = new TaskCompletionSource<int>();
            waits[0] = flights.RunAsync(source, work, Minute, _token);
            var before = GC.GetAllocatedBytesForCurrentThread();
            for (var i = 1; i < waits.Length; i++)
            {
                waits[i] = flights.RunAsync(source, work, Minute, _token);
            }

            bytes += round < 0 ? 0 : GC.GetAllocatedBytesForCurrentThread() - before;
            source.SetResult(7);
            Until(() => Array.TrueForAll(waits, wait => wait.IsCompleted));
            waits.Sum(wait => wait.Result).Should().Be(7 * waits.Length);
        }

        (bytes / (100 * (waits.Length - 1))).Should().Be(0);
    }

    [Test]
    public async Task Reading_a_value_within_its_lifetime_allocates_nothing()
    {
        var lazy = new AsyncLazy<int>(_ => Task.FromResult(7), new LazyOptions<int> { Lifetime = _ => 60 * Minute, FlowContext = true });
        await lazy.GetValueAsync().Soon();

        Budget.BytesForEach(1_000, () => lazy.GetValueAsync(Minute, _token).Result == 7).Should().Be(0);
    }
}
