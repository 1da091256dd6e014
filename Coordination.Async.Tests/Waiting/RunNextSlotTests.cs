namespace Coordination.Async.Tests;

/// <summary>Rule 5 where the waker is itself code that the library resumed, so that the next waiter may run on the same thread.</summary>
[Category("Race")]
public sealed class RunNextSlotTests
{
    private const int Rounds = 200;

    private static readonly AsyncLocal<string> Ambient = new();

    [Test]
    public async Task A_waker_that_blocks_until_its_waiter_has_run_is_not_stuck()
    {
        var (there, back) = (new CondQueue<ManualResetEventSlim>(), new CondQueue<int>());
        var answering = Task.Run(async () =>
        {
            await foreach (var answered in there.ReadAllAsync())
            {
                answered?.Set();
                back.Add(0);
            }
        });

        await Task.Run(async () =>
        {
            for (var round = 0; round < Rounds * 20; round++)
            {
                // Quick rounds between the blocking ones bring both tasks back onto one thread.
                using var answered = round % 20 == 19 ? new ManualResetEventSlim() : null;
                var answer = back.TakeAsync();
                there.Add(answered);
                answered?.Wait(Deadline).Should().BeTrue();
                await answer;
            }
        }).Soon();

        there.Complete();
        await answering.Soon();
    }

    [Test]
    public async Task What_a_waker_leaves_in_its_thread_does_not_reach_its_waiter()
    {
        for (var round = 0; round < Rounds; round++)
        {
            var (first, second, seen) = (new Trigger(), new Trigger(), new TaskCompletionSource<(string, SynchronizationContext)>());
            var leavesContext = round % 2 == 0;
            second.WaitAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() => seen.SetResult((Ambient.Value, SynchronizationContext.Current)));
            first.WaitAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
            {
                Ambient.Value = leavesContext ? null : "waker";
                SynchronizationContext.SetSynchronizationContext(leavesContext ? new SynchronizationContext() : null);
                second.Set();
            });

            first.Set();

            (await seen.Task.Soon()).Should().Be((null, null));
        }
    }

    [Test]
    public async Task Pairs_that_keep_waking_each_other_on_every_pool_thread_let_other_work_run()
    {
        var isDone = false;
        var pairs = Enumerable.Range(0, ThreadPool.ThreadCount + Environment.ProcessorCount).Select(_ => PlayAsync()).ToArray();

        for (var round = 0; round < Rounds; round++)
        {
            await Task.Run(static () => { }).Soon();
            await Task.Yield();
        }

        Volatile.Write(ref isDone, true);
        (await Task.WhenAll(pairs).Soon()).Should().AllSatisfy(turns => turns.Should().BePositive());

        async Task<int> PlayAsync()
        {
            var (there, back, turns) = (new CondQueue<int>(), new CondQueue<int>(), 0);
            var echo = Task.Run(async () =>
            {
                await foreach (var turn in there.ReadAllAsync())
                {
                    back.Add(turn + 1);
                }
            });

            await Task.Yield();
            do
            {
                there.Add(turns);
                turns = await back.TakeAsync().ConfigureAwait(false);
            }
            while (!Volatile.Read(ref isDone));

            there.Complete();
            await echo;
            return turns;
        }
    }
}
