using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The status of a <see cref="RefCount{T}"/>: it has a value, the error of its last attempt to create one, or neither.</summary>
/// <typeparam name="T">The type of the resource.</typeparam>
/// <example><code><![CDATA[
/// await using var connection = new RefCount<string>(context => Task.FromResult("db-1"));
/// using var keepOpen = connection.AddRef();
/// ResourceState<string> state = await connection.State.WaitAsync(each => each.HasValue, token);
/// Console.WriteLine(state.Value); // prints db-1
/// ]]></code></example>
public readonly struct ResourceState<T>
{
    internal ResourceState(Attempt<T> attempt) => Attempt = attempt;

    internal ResourceState(Exception error) => Error = error;

    /// <summary>Whether there is a value.</summary>
    public bool HasValue => Attempt is not null;

    /// <summary>The value, or the type's default if there is none. It is not leased, so it may be released at any time.</summary>
    public T Value => HasValue ? Attempt!.Value.Value : default!;

    /// <summary>Why the last resolve failed, or that its value did not last, until the next one begins.</summary>
    public Exception? Error { get; }

    /// <summary>Each resolve gives a new state, even if its value equals the last.</summary>
    internal static IEqualityComparer<ResourceState<T>> Comparer { get; } = new ByAttempt();

    internal Attempt<T>? Attempt { get; }

    private sealed class ByAttempt : IEqualityComparer<ResourceState<T>>
    {
        public bool Equals(ResourceState<T> x, ResourceState<T> y) => x.Attempt == y.Attempt && x.Error == y.Error;

        public int GetHashCode(ResourceState<T> obj) => RuntimeHelpers.GetHashCode(obj.Attempt ?? (object?)obj.Error);
    }
}
