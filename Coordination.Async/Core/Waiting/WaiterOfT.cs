using System.Runtime.CompilerServices;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait that ends with a value.</summary>
internal class Waiter<T> : Waiter, IValueTaskSource<T>, IValueTaskSource<Maybe<T>>
{
    /// <summary>The result. A derived class may store something else here, but must clear it if the wait ends without a value.</summary>
    protected T Result { get; set; } = default!;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public StartedWait<T> AsWait() => new(this, Version);

    /// <inheritdoc cref="Waiter.Succeed"/>
    public void Succeed(T result)
    {
        Result = result;
        Succeed();
    }

    T IValueTaskSource<T>.GetResult(short token)
    {
        TryGetResult(token, out var result);
        return result;
    }

    Maybe<T> IValueTaskSource<Maybe<T>>.GetResult(short token) => TryGetResult(token, out var result) ? new(result) : default;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool TryGetResult(short token, out T result)
    {
        var consumed = BeginConsume(token);
        result = Result;
        Result = default!;
        return EndConsume(consumed);
    }

    protected override void Recycle() => Pool<Waiter<T>>.Return(this);
}
