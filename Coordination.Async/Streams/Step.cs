using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>What a reader's <c>MoveNextAsync</c> returns when it has to wait. An awaiter with no context of its own is resumed inline.</summary>
/// <remarks>It has no base class, as a <see cref="ValueTask"/> searches its source's ancestors for <see cref="Task"/> three times in each await.</remarks>
internal sealed class Step : IValueTaskSource<bool>
{
    private ManualResetValueTaskSourceCore<bool> _core;

    public ValueTask<bool> Begin()
    {
        _core.Reset();
        return new ValueTask<bool>(this, _core.Version);
    }

    public void End(bool hasItem, Exception? failure)
    {
        if (failure is null)
        {
            _core.SetResult(hasItem);
        }
        else
        {
            _core.SetException(failure);
        }
    }

    public bool GetResult(short token) => _core.GetResult(token);

    public ValueTaskSourceStatus GetStatus(short token) => _core.GetStatus(token);

    public void OnCompleted(Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _core.OnCompleted(continuation, state, token, flags);
}
