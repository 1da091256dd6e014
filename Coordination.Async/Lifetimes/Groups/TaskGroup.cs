namespace Coordination.Async;

/// <summary>Structured concurrency: runs child tasks that cannot outlive their scope, and cancels the rest when one fails. It is thread-safe.</summary>
/// <remarks>
/// <para>
/// Children start on the thread pool, with the <see cref="AsyncLocal{T}"/> values of the code that started them, and may start others.
/// Once the group has been cancelled, for any reason, a child that has not been given its turn is never run.
/// </para>
/// <para>Fairness: with a limit on concurrency, further children wait in FIFO order.</para>
/// </remarks>
/// <example><code>
/// await TaskGroup.RunAsync(async group =&gt;
/// {
///     var price = group.Start(stop =&gt; Task.FromResult(12));
///     var stock = group.Start(stop =&gt; Task.FromResult(3));
///     Console.WriteLine(await price * await stock);   // prints 36
/// }, token);
/// </code></example>
public sealed class TaskGroup
{
    private readonly GroupScope _scope;

    private TaskGroup(GroupScope scope) => _scope = scope;

    /// <summary>The token that children get. It is cancelled by the first failure, by <see cref="Cancel"/>, and by the token given to <c>RunAsync</c>.</summary>
    public CancellationToken CancellationToken => _scope.Token;

    /// <summary>Calls <paramref name="body"/>, and ends when it and every child that was started have ended.</summary>
    /// <remarks>
    /// As with <see cref="Task.WhenAll(Task[])"/>, awaiting throws the first failure, and <see cref="Task.Exception"/> holds them all. An
    /// <see cref="OperationCanceledException"/> counts as a failure only if the group had not been cancelled.
    /// </remarks>
    /// <param name="body">Starts the children. It begins on the caller's stack.</param>
    /// <param name="cancellationToken">Cancels the group. The task still waits for the body and the children, and then ends as cancelled unless one failed.</param>
    public static Task RunAsync(Func<TaskGroup, Task> body, CancellationToken cancellationToken = default) => RunAsync(body, int.MaxValue, cancellationToken);

    /// <inheritdoc cref="RunAsync(Func{TaskGroup, Task}, CancellationToken)" path="/*[not(self::param)]"/>
    /// <param name="body">Starts the children. It begins on the caller's stack, and does not count towards the limit.</param>
    /// <param name="maxConcurrency">The most children that run at once. Children that await children of their own can use up the limit, and deadlock.</param>
    /// <param name="cancellationToken">Cancels the group. The task still waits for the body and the children, and then ends as cancelled unless one failed.</param>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="maxConcurrency"/> is below 1.</exception>
    public static Task RunAsync(Func<TaskGroup, Task> body, int maxConcurrency, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(body);
        Argument.InRange(maxConcurrency, 1);
        if (cancellationToken.IsCancellationRequested)
        {
            return Task.FromCanceled(cancellationToken);
        }

        var scope = new GroupScope(maxConcurrency, cancellationToken);
        return scope.Run(() => body(new TaskGroup(scope)));
    }

    /// <summary>Starts a child, or queues it if the limit on concurrency has been reached.</summary>
    /// <param name="work">Gets the group's <see cref="CancellationToken"/>.</param>
    /// <exception cref="InvalidOperationException">The group has ended.</exception>
    public void Start(Func<CancellationToken, Task> work)
    {
        ArgumentNullException.ThrowIfNull(work);
        _scope.Add(new GroupChild(work));
    }

    /// <inheritdoc cref="Start(Func{CancellationToken, Task})"/>
    /// <typeparam name="T">The type of the child's result.</typeparam>
    /// <returns>The child's task, which need not be awaited. Its failure fails the group even if you catch it. It is cancelled if the child never runs.</returns>
    public Task<T> Start<T>(Func<CancellationToken, Task<T>> work)
    {
        ArgumentNullException.ThrowIfNull(work);
        var child = new GroupChild<T>(work);
        _scope.Add(child);
        return child.Result;
    }

    /// <summary>Cancels the children. <c>RunAsync</c> then ends normally, unless something fails or its own token is cancelled. After the group has ended, it does nothing.</summary>
    public void Cancel() => _scope.Cancel();
}
