namespace Coordination.Async;

/// <summary>Settings that make an <see cref="AsyncLazy{T}"/> a cache of one value that expires, such as an access token.</summary>
/// <typeparam name="T">The type of the value. It must be that of the lazy.</typeparam>
/// <example><code>
/// var logins = 0;
/// var accessToken = new AsyncLazy&lt;string&gt;(
///     stop =&gt; Task.FromResult($"token-{++logins}"),
///     new LazyOptions&lt;string&gt; { Lifetime = _ =&gt; TimeSpan.FromMinutes(55) });
///
/// var current = await accessToken.GetValueAsync(token);
/// accessToken.Invalidate(current);    // the server has refused it
/// Console.WriteLine(await accessToken.GetValueAsync(token));  // prints token-2
/// </code></example>
public sealed class LazyOptions<T> : PrimitiveOptions
{
    /// <summary>Says how long a value is good for, from the moment it has been created. After that, the next caller creates a new one.</summary>
    /// <remarks>
    /// By default a value never expires. With zero or less, only the callers that were waiting get it, except that
    /// <see cref="Timeout.InfiniteTimeSpan"/> means for ever. If the function throws, the creation has failed.
    /// </remarks>
    public Func<T, TimeSpan>? Lifetime { get; set; }

    /// <summary>Whether a creation runs with the <see cref="AsyncLocal{T}"/> values of its first caller, such as the current trace. False by default.</summary>
    public bool FlowContext { get; set; }
}
