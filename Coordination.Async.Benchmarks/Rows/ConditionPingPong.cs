namespace Coordination.Async.Benchmarks;

/// <summary>Two tasks take turns under one lock. An operation is one turn.</summary>
public class ConditionPingPong() : Row("Condition ping-pong", target: 3.0)
{
    private readonly AsyncCondition _ours = new(new AsyncLock());
    private readonly Nito.AsyncEx.AsyncMonitor _nito = new();
    private int _turn;

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Ours() => RunTasks(2, async me =>
    {
        for (var i = 0; i < Operations / 2; i++)
        {
            using var held = await _ours.Locker.LockAsync(Token);
            while (_turn != me)
            {
                await _ours.WaitAsync(held, Token);
            }

            _turn = 1 - me;
            _ours.Signal();
        }
    });

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task AsyncEx() => RunTasks(2, async me =>
    {
        for (var i = 0; i < Operations / 2; i++)
        {
            using var held = await _nito.EnterAsync(Token);
            while (_turn != me)
            {
                await _nito.WaitAsync(Token);
            }

            _turn = 1 - me;
            _nito.Pulse();
        }
    });
}
