namespace Coordination.Async.Tests;

public sealed class LazyTests
{
    private static readonly AsyncLocal<string> Ambient = new();

    private readonly CondQueue<(TaskCompletionSource<int> Result, CancellationToken Token)> _creations = new();
    private readonly CancellationTokenSource _caller = new();
    private readonly AsyncLazy<int> _lazy;

    public LazyTests() => _lazy = new AsyncLazy<int>(token =>
    {
        var result = new TaskCompletionSource<int>();
        _creations.Add((result, token));
        return result.Task;
    });

    [Test]
    public async Task One_creation_serves_all_callers_and_outlives_any_one_of_them()
    {
        var (first, second) = (_lazy.GetValueAsync(_caller.Token), _lazy.GetValueAsync());
        var (result, token) = await _creations.TakeAsync().Soon();
        _caller.Cancel();
        _lazy.IsValueCreated.Should().BeFalse();

        result.SetResult(7);

        (await second.Soon(), _lazy.GetValueAsync().Now(), _lazy.IsValueCreated).Should().Be((7, 7, true));
        (first.IsCanceled, _lazy.GetValueAsync(Cancelled).IsCanceled, token.IsCancellationRequested, _creations.Count).Should().Be((true, true, false, 0));
    }

    [Test]
    public async Task A_failure_reaches_those_waiting_and_is_not_kept([Values] bool isCancellation)
    {
        var (first, second) = (_lazy.GetValueAsync().AsTask(), _lazy.GetValueAsync().AsTask());
        var error = isCancellation ? new OperationCanceledException() : (Exception)new PlantedException();

        (await _creations.TakeAsync().Soon()).Result.SetException(error);

        (await Throws<Exception>(first), await Throws<Exception>(second)).Should().Be((error, error));
        var third = _lazy.GetValueAsync();
        (await _creations.TakeAsync().Soon()).Result.SetResult(7);
        (await third.Soon()).Should().Be(7);
    }

    [Test]
    public async Task A_later_caller_lets_an_abandoned_creation_end_and_starts_another_if_need_be([Values("value", "cancel", "fault")] string ending)
    {
        using var failures = new Failures();
        _ = _lazy.GetValueAsync(_caller.Token);
        var (result, token) = await _creations.TakeAsync().Soon();
        _caller.Cancel();
        Until(() => token.IsCancellationRequested);
        var later = _lazy.GetValueAsync();
        _creations.Count.Should().Be(0);

        _ = ending switch { "value" => result.TrySetResult(7), "cancel" => result.TrySetCanceled(token), _ => result.TrySetException(new PlantedException()) };
        if (ending != "value")
        {
            (await _creations.TakeAsync().Soon()).Result.SetResult(7);
        }

        (await later.Soon()).Should().Be(7);
        Until(() => failures.Seen.Count == (ending == "fault" ? 1 : 0));
    }

    [Test]
    public async Task Creation_runs_off_the_callers_stack_and_without_its_async_locals()
    {
        using var isCalling = new ThreadLocal<bool> { Value = true };
        Ambient.Value = "caller";

        var wait = new AsyncLazy<(bool, string)>(_ => Task.FromResult((isCalling.Value, Ambient.Value))).GetValueAsync();
        isCalling.Value = false;

        (await wait.Soon()).Should().Be((false, null));
    }

    [Test]
    public async Task A_creator_that_throws_at_once_or_returns_null_fails_its_callers()
    {
        await Throws<PlantedException>(new AsyncLazy<int>(_ => throw new PlantedException()).GetValueAsync().AsTask());
        await Throws<InvalidOperationException>(new AsyncLazy<int>(_ => null).GetValueAsync().AsTask());
        Throws<ArgumentNullException>(() => _ = new AsyncLazy<int>(null));
    }

    [Test]
    public async Task A_wait_that_ends_at_once_starts_nothing()
    {
        _lazy.TryGetValueAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();
        _ = _lazy.GetValueAsync(Cancelled);

        var wait = _lazy.GetValueAsync();
        var (result, token) = await _creations.TakeAsync().Soon();
        result.SetResult(7);

        (await wait.Soon(), token.IsCancellationRequested).Should().Be((7, false));
    }
}
