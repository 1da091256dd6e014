namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait, signal, await it.</summary>
internal sealed class TriggerSignal() : Row("Trigger", target: 1.7)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new Trigger();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var wait = ours.WaitAsync(token);
                ours.Signal();
                await wait;
            }
        });

        var dotNext = new DotNext.Threading.AsyncTrigger();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var wait = dotNext.WaitAsync(token);
                dotNext.Signal(resumeAll: true);
                await wait;
            }
        });

        var vs = new Microsoft.VisualStudio.Threading.AsyncAutoResetEvent();
        yield return Split("vs-threading", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var wait = vs.WaitAsync(token);
                vs.Set();
                await wait;
            }
        });
    }
}
