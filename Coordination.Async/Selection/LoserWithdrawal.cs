namespace Coordination.Async;

/// <summary>Takes a round's losers off their sources' queues, outside the selector's gate.</summary>
/// <remarks>
/// It runs on the waker's stack, so that the round has ended when the waker returns. It is posted instead if it could block or nest too deeply.
/// </remarks>
internal sealed class LoserWithdrawal(Selection owner, List<SelectCase> cases) : Node, IThreadPoolWorkItem
{
    // A loser that leaves a lock's queue can let another selector win, which then withdraws its own losers, and so on.
    private const int DeepestNesting = 16;

    [ThreadStatic]
    private static int t_nesting;

    public override void AfterGate()
    {
        // Waiting for a gate that is running a predicate would delay the waker's other wake-ups, or deadlock if this thread is running it.
        if (t_nesting == DeepestNesting || cases.Exists(static loser => loser.IsBehindUserCode))
        {
            Dispatcher.Post(this);
            return;
        }

        t_nesting++;
        Execute();
        t_nesting--;
    }

    public void Execute()
    {
        foreach (var loser in cases)
        {
            loser.Withdraw();
        }

        owner.OnLosersWithdrawn();
    }
}
