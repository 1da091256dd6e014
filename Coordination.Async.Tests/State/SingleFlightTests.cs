namespace Coordination.Async.Tests;

/// <summary>Who shares a run, and when it is cancelled or replaced.</summary>
public sealed class SingleFlightTests
{
    private static readonly AsyncLocal<object> Ambient = new();

    private readonly SingleFlight<string, int> _flights = new(StringComparer.OrdinalIgnoreCase);
    private readonly CondQueue<Run> _runs = new();
    private readonly CancellationTokenSource _cancellation = new();

    [Test]
    public void Null_arguments_a_cancelled_token_and_a_timeout_of_zero_start_nothing()
    {
        Throws<ArgumentNullException>(() => _flights.RunAsync(null, Work).AsTask());
        Throws<ArgumentNullException>(() => _flights.RunAsync("a", null).AsTask());
        Throws<ArgumentNullException>(() => _flights.Forget(null));
        Throws<OperationCanceledException>(() => _flights.RunAsync("a", Work, Cancelled).Now());

        (_flights.TryRunAsync("a", Work, TimeSpan.Zero).Now().HasValue, _flights.KeyCount, _flights.Forget("a")).Should().Be((false, 0, false));
    }

    [Test]
    public async Task Equal_keys_share_a_run_and_nothing_is_kept_after_it()
    {
        var (first, second) = (Call("a"), Call("A"));
        var run = await NextRun();
        var other = Call("b");
        var otherRun = await NextRun();
        (run.Key, _flights.KeyCount, _flights.WaiterCount).Should().Be(("a", 2, 3));

        run.End.SetResult(1);
        (await first.Soon(), await second.Soon(), other.IsCompleted, _flights.KeyCount).Should().Be((1, 1, false, 1));
        var later = Call("a");
        (await NextRun()).End.SetResult(2);
        otherRun.End.SetResult(3);

        (await later.Soon(), await other.Soon(), _flights.KeyCount, _runs.Count).Should().Be((2, 3, 0, 0));
    }

    [Test]
    public async Task Work_that_fails_in_any_way_fails_its_caller_and_frees_the_key([Values("throw", "null", "cancelled")] string how)
    {
        var call = _flights.RunAsync("a", (_, _) => how switch { "throw" => throw new PlantedException(), "null" => null, _ => Task.FromCanceled<int>(Cancelled) });

        (await Throws<Exception>(call.AsTask())).Should().BeAssignableTo(
            how switch { "throw" => typeof(PlantedException), "null" => typeof(InvalidOperationException), _ => typeof(OperationCanceledException) });

        _flights.KeyCount.Should().Be(0);
    }

    [Test]
    public async Task The_run_is_cancelled_only_when_its_last_caller_gives_up([Values] bool forgotten)
    {
        using var last = new CancellationTokenSource();
        _ = (Call("a", _cancellation.Token), Call("a", last.Token));
        var run = await NextRun();
        (!forgotten || _flights.Forget("a")).Should().BeTrue();

        _cancellation.Cancel();
        run.Token.IsCancellationRequested.Should().BeFalse();
        last.Cancel();

        Until(() => run.Token.IsCancellationRequested);
    }

    [Test]
    public async Task A_later_caller_lets_an_abandoned_run_end_and_starts_its_own([Values("value", "failure", "cancellation")] string end)
    {
        using var failures = new Failures();
        Ambient.Value = "first";
        _ = Call("a", _cancellation.Token);
        var abandoned = await NextRun();
        _cancellation.Cancel();
        Ambient.Value = "later";
        var later = Call("A");
        Ambient.Value = "bystander";
        Until(() => abandoned.Token.IsCancellationRequested);
        _runs.Count.Should().Be(0);

        _ = end switch { "value" => abandoned.End.TrySetResult(1), "failure" => abandoned.End.TrySetException(new PlantedException()), _ => abandoned.End.TrySetCanceled(abandoned.Token) };

        var next = await NextRun();
        (abandoned.Local, next.Local, next.Token.IsCancellationRequested).Should().Be(("first", "later", false));
        next.End.SetResult(2);
        (await later.Soon()).Should().Be(2);
        Until(() => failures.Seen.Count == (end == "failure" ? 1 : 0));
    }

    [Test]
    public async Task A_caller_that_gave_up_behind_an_abandoned_run_starts_nothing()
    {
        using var second = new CancellationTokenSource();
        _ = Call("a", _cancellation.Token);
        var abandoned = await NextRun();
        _cancellation.Cancel();
        _ = Call("a", second.Token);
        second.Cancel();

        abandoned.End.SetResult(1);

        Until(() => _flights.KeyCount == 0);
        _runs.Count.Should().Be(0);
    }

    [Test]
    public async Task A_forgotten_run_serves_its_own_callers_and_its_end_leaves_the_new_one_alone()
    {
        var early = Call("a");
        var old = await NextRun();
        (_flights.Forget("A"), _flights.Forget("a"), _flights.KeyCount, _flights.WaiterCount).Should().Be((true, false, 0, 1));
        var late = Call("a");
        var fresh = await NextRun();

        old.End.SetResult(1);
        (await early.Soon()).Should().Be(1);
        var latest = Call("a");
        fresh.End.SetResult(2);

        (await late.Soon(), await latest.Soon(), _runs.Count).Should().Be((2, 2, 0));
    }

    [Test]
    public async Task Forgetting_an_abandoned_run_strands_nobody_behind_it()
    {
        _ = Call("a", _cancellation.Token);
        var abandoned = await NextRun();
        _cancellation.Cancel();
        var behind = Call("a");

        _flights.Forget("a").Should().BeTrue();
        abandoned.End.SetResult(1);
        (await NextRun()).End.SetResult(2);

        (await behind.Soon(), _flights.KeyCount).Should().Be((2, 0));
    }

    [Test]
    public async Task Work_starts_off_the_callers_stack_and_may_call_in()
    {
        using var isCalling = new ThreadLocal<bool> { Value = true };
        var call = _flights.RunAsync("a", (_, stop) => isCalling.Value || !_flights.Forget("a") ? Task.FromResult(0) : _flights.RunAsync("a", (_, _) => Task.FromResult(1), stop).AsTask());
        isCalling.Value = false;

        (await call.Soon()).Should().Be(1);
    }

    [Test]
    public async Task A_comparer_that_throws_fails_only_its_own_call()
    {
        var code = new UserCode(UserCodeKind.Comparer);
        var flights = new SingleFlight<string, int>(EqualityComparer<string>.Create((a, b) => a == b, _ => code.Run() ? 0 : 1));
        var bystander = flights.RunAsync("a", Work);
        var run = await NextRun();

        code.ThrowOnce();
        Throws<PlantedException>(() => flights.RunAsync("a", Work).Now());
        code.ThrowOnce();
        run.End.SetResult(1);

        (await bystander.Soon(), flights.KeyCount).Should().Be((1, 0));
    }

    [Test]
    public void Neither_key_nor_work_nor_context_nor_result_is_kept()
    {
        var flights = new SingleFlight<object, object>();

        Weakly(() =>
        {
            var everything = Ambient.Value = new object();
            var call = flights.RunAsync(everything, (_, _) => Task.FromResult(everything), Minute, _cancellation.Token).AsTask();
            Ambient.Value = null;
            Until(() => call.IsCompletedSuccessfully);
            return everything;
        }).ShouldBeCollected();

        flights.KeyCount.Should().Be(0);
    }

    [Test]
    [Category("Race")]
    public async Task Runs_of_a_key_never_overlap_and_a_caller_that_stays_gets_a_whole_value()
    {
        var (flights, running, runs) = (new SingleFlight<int, Filled>(), 0, 0L);

        await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => Task.Run(async () =>
        {
            for (long i = 0, last = 0; i < 1_500; i++)
            {
                using var cancellation = new CancellationTokenSource();
                var leaver = flights.RunAsync(1, WorkAsync, cancellation.Token).AsTask();
                cancellation.Cancel();
                var value = Filled.Read(await flights.RunAsync(1, WorkAsync));
                (value > last && !leaver.IsFaulted).Should().BeTrue();
                last = value;
            }
        }))).Soon();

        Until(() => flights.KeyCount + flights.WaiterCount == 0);

        async Task<Filled> WorkAsync(int key, CancellationToken stop)
        {
            var isAlone = Interlocked.Increment(ref running) == 1;
            await Task.Yield();
            Interlocked.Decrement(ref running);
            stop.ThrowIfCancellationRequested();
            return isAlone ? Filled.With(Interlocked.Increment(ref runs)) : throw new PlantedException();
        }
    }

    private Task<int> Call(string key, CancellationToken token = default) => _flights.RunAsync(key, Work, token).AsTask();

    private Task<Run> NextRun() => _runs.TakeAsync().Soon();

    private Task<int> Work(string key, CancellationToken token)
    {
        var run = new Run(key, Ambient.Value, new(), token);
        _runs.Add(run);
        return run.End.Task;
    }

    private sealed record Run(string Key, object Local, TaskCompletionSource<int> End, CancellationToken Token);
}
