namespace Coordination.Async.Benchmarks;

/// <summary>Two tasks take turns under one lock. An operation is one turn.</summary>
internal sealed class ConditionPingPong() : Row("Condition ping-pong", target: 3.0, tasks: 2)
{
    private int _turn;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncCondition(new AsyncLock());
        yield return Split(Ours, async (me, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.Locker.LockAsync(token);
                while (_turn != me)
                {
                    await ours.WaitAsync(held, token);
                }

                _turn = 1 - me;
                ours.Signal();
            }
        });

        var asyncEx = new Nito.AsyncEx.AsyncMonitor();
        yield return Split("AsyncEx", async (me, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await asyncEx.EnterAsync(token);
                while (_turn != me)
                {
                    await asyncEx.WaitAsync(token);
                }

                _turn = 1 - me;
                asyncEx.Pulse();
            }
        });
    }
}
