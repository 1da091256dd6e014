using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A case that wins a value, and keeps it until its handler runs.</summary>
internal sealed class ValueCase<T, TResult>(Selection owner, WaitQueue source, BeginWait<T> begin, Func<T, TResult> handle, Func<bool>? isSourceGone = null)
    : SelectCase(owner, source), IHandler<TResult>
{
    private T _value = default!;

    protected override bool IsSourceGone => isSourceGone?.Invoke() ?? false;

    public TResult Handle()
    {
        (var value, _value) = (_value, default!);
        Owner.OnConsumed();
        return handle(value);
    }

    protected override void Begin(in WaitLimit limit)
    {
        var wait = begin(limit);
        if (EndedAtOnce)
        {
            var value = wait.GetResult();
            _value = TryClaim() ? value : default!;
        }
    }

    protected override void Consume(Waiter waiter, short version, bool hasWon)
    {
        var value = ((IValueTaskSource<T>)waiter).GetResult(version);
        _value = hasWon ? value : default!;
    }
}
