namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait with a timeout, signal, await it.</summary>
internal sealed class TriggerTimed() : Row("Trigger, with a timeout", target: 1.7)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new Trigger();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var wait = ours.TryWaitAsync(Timeout, token);
                ours.Signal();
                await wait;
            }
        });

        var dotNext = new DotNext.Threading.AsyncTrigger();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var wait = dotNext.WaitAsync(Timeout, token);
                dotNext.Signal(resumeAll: true);
                await wait;
            }
        });
    }
}
