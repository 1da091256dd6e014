using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>Begins a source's wait that has no result.</summary>
internal delegate StartedWait BeginWait(in WaitLimit limit);

/// <summary>A case that wins no value.</summary>
internal sealed class SignalCase<TResult>(Selection owner, WaitQueue? source, BeginWait begin, Func<TResult> handle, bool winsOnce = false)
    : SelectCase(owner, source), IHandler<TResult>
{
    public TResult Handle()
    {
        Owner.OnConsumed();
        return handle();
    }

    protected override void Begin(in WaitLimit limit)
    {
        var wait = begin(limit);
        if (EndedAtOnce)
        {
            HasDroppedOut = wait.GetResult() && TryClaim() && winsOnce;
        }
    }

    protected override void Consume(Waiter waiter, short version, bool hasWon)
    {
        ((IValueTaskSource)waiter).GetResult(version);
        HasDroppedOut = hasWon && winsOnce;
    }
}
