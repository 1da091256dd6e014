using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Counts the keys and resolves that own one disposable object, so that only the last of them disposes it.</summary>
/// <remarks>The count is process-wide, since one resource's resolver may return another resource's value.</remarks>
internal sealed class Ownership
{
    private static readonly ConditionalWeakTable<object, Ownership> Counts = new();

    private readonly object _value;
    private int _owners;

    // 1 from when a departing owner asks for disposal until the last owner performs it.
    private int _isDisposalOwed;

    private Ownership(object value) => _value = value;

    /// <summary>Adds an owner, who must call <see cref="ReleaseAsync"/> once. Null for a value that needs no disposal.</summary>
    public static Ownership? AddOwner<T>(T value)
    {
        if (value is not (IDisposable or IAsyncDisposable))
        {
            return null;
        }

        var ownership = typeof(T).IsValueType
            ? new Ownership(value)
            : Uninterrupted.Get((object)value, static value => Counts.GetValue(value, static value => new Ownership(value)));
        Interlocked.Increment(ref ownership._owners);
        return ownership;
    }

    /// <summary>Removes an owner. The last one disposes the value if any owner asked for that, preferring <c>DisposeAsync</c>. This runs user code.</summary>
    public Task ReleaseAsync(bool wantsDisposal = true)
    {
        if (wantsDisposal)
        {
            Volatile.Write(ref _isDisposalOwed, 1);
        }

        if (Interlocked.Decrement(ref _owners) == 0 && Interlocked.CompareExchange(ref _isDisposalOwed, 0, 1) == 1)
        {
            if (_value is IAsyncDisposable disposable)
            {
                return disposable.DisposeAsync().AsTask();
            }

            ((IDisposable)_value).Dispose();
        }

        return Task.CompletedTask;
    }
}
