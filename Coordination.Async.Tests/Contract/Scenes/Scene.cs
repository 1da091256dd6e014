namespace Coordination.Async.Tests;

/// <summary>A primitive in a state where one of its waits parks, and the means to let that wait through.</summary>
public sealed class Scene
{
    public required object Primitive { get; init; }

    /// <summary>Makes a wait that has not started.</summary>
    public required Func<Form, Pending> Prepare { get; init; }

    /// <summary>Offers one item, lock or signal. Once a wait has consumed it, the next wait parks again.</summary>
    public required Action Serve { get; init; }

    public required Func<int> WaiterCount { get; init; }

    /// <summary>Whether an offer reaches everyone who waits, and not only the oldest.</summary>
    public bool ServesAll { get; init; }

    /// <summary>Whether an offer that finds no waiter is kept for the next.</summary>
    public bool Remembers { get; init; } = true;

    /// <summary>The predicate, comparer or creator that the wait runs, if any. It brings the scene under the fixture for that kind of code.</summary>
    public UserCode UserCode { get; init; }

    public static Func<Form, Pending> Forms(
        Func<CancellationToken, ValueTask> plain,
        Func<TimeSpan, CancellationToken, ValueTask> timed,
        Func<TimeSpan, CancellationToken, ValueTask<bool>> attempt) => form => form switch
        {
            Form.Plain => new VoidPending((_, token) => plain(token)),
            Form.Timed => new VoidPending(timed),
            _ => new ValuePending<bool>(attempt, succeeded => succeeded),
        };

    public static Func<Form, Pending> Forms<T>(
        Func<CancellationToken, ValueTask<T>> plain,
        Func<TimeSpan, CancellationToken, ValueTask<T>> timed,
        Func<TimeSpan, CancellationToken, ValueTask<Maybe<T>>> attempt,
        Func<T, bool> accept) => Forms(plain, timed, attempt, accept, maybe => maybe.HasValue && accept(maybe.Value));

    public static Func<Form, Pending> Forms<T>(
        Func<CancellationToken, ValueTask<T>> plain,
        Func<TimeSpan, CancellationToken, ValueTask<T>> timed,
        Func<TimeSpan, CancellationToken, ValueTask<T?>> attempt,
        Func<T, bool> accept)
        where T : struct => Forms(plain, timed, attempt, accept, handle => handle.HasValue && accept(handle.Value));

    public Pending Start(Form form, CancellationToken token = default) => Prepare(form).Start(Minute, token);

    private static Func<Form, Pending> Forms<T, TTry>(
        Func<CancellationToken, ValueTask<T>> plain,
        Func<TimeSpan, CancellationToken, ValueTask<T>> timed,
        Func<TimeSpan, CancellationToken, ValueTask<TTry>> attempt,
        Func<T, bool> accept,
        Func<TTry, bool> acceptTry) => form => form switch
        {
            Form.Plain => new ValuePending<T>((_, token) => plain(token), accept),
            Form.Timed => new ValuePending<T>(timed, accept),
            _ => new ValuePending<TTry>(attempt, acceptTry),
        };
}
