using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed partial class ConformanceTests
{
    [Test]
    public async Task A_trigger_stays_set_until_reset_and_a_signal_reaches_only_those_who_wait()
    {
        var (here, there) = (A.GetTrigger("t"), B.GetTrigger("t"));
        var own = here.WaitAsync();
        await here.SignalAsync().Soon();
        await own.Soon();

        var wait = there.WaitAsync().AsTask();
        (await there.TryWaitAsync(TimeSpan.Zero).Soon()).Should().BeFalse();
        await here.ResetAsync().Soon();
        wait.IsCompleted.Should().BeFalse();
        await here.SetAsync().Soon();
        await wait.Soon();
        await there.WaitAsync().Soon();
        await here.SignalAsync().Soon();

        (await there.TryWaitAsync(TimeSpan.Zero).Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_value_starts_unset_counts_its_writes_and_loses_no_update()
    {
        var (here, there) = (A.GetValue<int>("v"), B.GetValue("v", Json.Default.Int32));
        (await here.GetAsync().Soon()).Version.Should().Be(0);
        (await here.TryWaitAsync(_ => true, TimeSpan.Zero).Soon()).HasValue.Should().BeFalse();
        var full = there.WaitAsync(count => count == 100).AsTask();

        var written = await Task.WhenAll(Enumerable.Range(0, 100).Select(i => Task.Run(() => (i % 2 == 0 ? here : there).UpdateAsync(count => count + 1).AsTask()))).Soon();

        written.Should().BeEquivalentTo(Enumerable.Range(1, 100));
        (await full.Soon()).Should().Be(100);
        await Throws<PlantedException>(here.UpdateAsync(_ => throw new PlantedException()).AsTask());
        await here.SetAsync(100).Soon();
        (await there.GetAsync().Soon()).Should().Be(new Versioned<int>(100, 101));
    }

    [Test]
    public async Task A_watcher_skips_equal_values_and_reaches_the_latest()
    {
        var value = A.GetValue<string>("v");
        await using var watcher = B.GetValue<string>("v").WatchAsync().GetAsyncEnumerator();
        var first = watcher.MoveNextAsync();
        await value.SetAsync(null).Soon();
        (await first.Soon(), watcher.Current).Should().Be((true, null));

        var second = watcher.MoveNextAsync();
        await value.SetAsync(null).Soon();
        await value.SetAsync("new").Soon();

        (await second.Soon(), watcher.Current).Should().Be((true, "new"));
    }
}
