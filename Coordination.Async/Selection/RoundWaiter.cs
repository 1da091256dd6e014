using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A selector's own wait, which ends with the winning case.</summary>
internal abstract class RoundWaiter : Waiter<SelectCase>
{
    /// <summary>Set while the wait is pending.</summary>
    public Selection? Owner { get; set; }

    public void End(Outcome reason, Exception? error) => Decide(reason, error);

    protected override bool IsCounted => Owner!.IsUndecided;

    protected override bool TryWithdrawForEarlyRead() => Owner!.TryClaim(Owner);

    protected override void GiveUp(Outcome reason, Exception? error) => Owner!.GiveUp(reason, error);

    protected override void ClearUserState() => Owner = null;
}

/// <summary>Runs the winner's handler for whoever consumes the result, and so in the awaiting code's flow.</summary>
internal sealed class RoundWaiter<TResult> : RoundWaiter, IValueTaskSource<TResult>, IValueTaskSource<Maybe<TResult>>
{
    TResult IValueTaskSource<TResult>.GetResult(short token) => Handle(token).Value;

    Maybe<TResult> IValueTaskSource<Maybe<TResult>>.GetResult(short token) => Handle(token);

    protected override void Recycle() => Pool<RoundWaiter<TResult>>.Return(this);

    private Maybe<TResult> Handle(short token) => TryGetResult(token, out var winner) ? new(((IHandler<TResult>)winner).Handle()) : default;
}
