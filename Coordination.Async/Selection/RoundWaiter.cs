using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A selector's own wait for one round. Its result is the winning case.</summary>
internal abstract class RoundWaiter : Waiter<SelectCase>
{
    /// <summary>Set while the wait is pending.</summary>
    public Selection? Owner { get; set; }

    public void End(Outcome reason, Exception? error) => Decide(reason, error);

    protected override bool IsCounted => Owner!.IsUndecided;

    protected override bool TryWithdrawForEarlyRead() => Owner!.TryClaimToGiveUp();

    protected override void GiveUp(Outcome reason, Exception? error) => Owner!.GiveUp(reason, error);

    protected override void ClearUserState() => Owner = null;
}

/// <summary>Runs the winning case's handler inside <c>GetResult</c>, so that it runs in the awaiting code's context.</summary>
internal sealed class RoundWaiter<TResult> : RoundWaiter, IValueTaskSource<TResult>, IValueTaskSource<Maybe<TResult>>
{
    TResult IValueTaskSource<TResult>.GetResult(short token) => Handle(token).Value;

    Maybe<TResult> IValueTaskSource<Maybe<TResult>>.GetResult(short token) => Handle(token);

    protected override void Recycle() => Pool<RoundWaiter<TResult>>.Return(this);

    private Maybe<TResult> Handle(short token) => TryGetResult(token, out var winner) ? new(((IHandler<TResult>)winner).Handle()) : default;
}
