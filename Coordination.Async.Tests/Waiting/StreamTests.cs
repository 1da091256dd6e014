namespace Coordination.Async.Tests;

/// <summary>What every stream does when its enumerator is disposed or its token is cancelled.</summary>
[TestFixture("queue")]
[TestFixture("queue with a match")]
[TestFixture("watched")]
[TestFixture("broadcast")]
public sealed class StreamTests(string source)
{
    private readonly CondQueue<int> _queue = new();
    private readonly Watched<int> _watched = new(1);
    private readonly Broadcast _broadcast = new();
    private readonly CancellationTokenSource _leave = new();

    private int WaiterCount => _queue.WaiterCount + _watched.WaiterCount + _broadcast.WaiterCount;

    [Test]
    public async Task Disposal_withdraws_a_step_that_waits([Values] bool hasToken)
    {
        var (reader, step) = StartWaiting(hasToken ? _leave.Token : default);

        reader.DisposeAsync().Now();

        WaiterCount.Should().Be(0);
        _queue.Add(2);
        (await step.Soon(), _queue.Count, reader.MoveNextAsync().Now()).Should().Be((false, 1, false));
        reader.DisposeAsync().Now();
    }

    [Test]
    public async Task A_cancelled_step_throws_with_the_callers_own_token([Values] bool viaEnumerator)
    {
        using var other = new CancellationTokenSource();
        var (_, step) = viaEnumerator ? StartWaiting(other.Token, _leave.Token) : StartWaiting(_leave.Token, other.Token);

        _leave.Cancel();

        ((await Throws<OperationCanceledException>(step)).CancellationToken, WaiterCount).Should().Be((_leave.Token, 0));
    }

    [Test]
    public async Task A_token_whose_callbacks_have_not_run_yet_already_ends_the_next_step()
    {
        var reader = Open(_leave.Token).GetAsyncEnumerator();
        Task step = null;
        _leave.Token.Register(() => step = reader.MoveNextAsync().AsTask());

        _leave.Cancel();

        await Throws<OperationCanceledException>(step);
        _queue.Count.Should().Be(1);
    }

    [Test]
    public async Task A_second_awaiter_of_a_step_fails_and_the_first_keeps_it()
    {
        var reader = Started();
        var step = reader.MoveNextAsync();
        var first = step.AsTask();

        (await Throws<InvalidOperationException>(step.AsTask())).Message.Should().Contain("only once");

        (first.IsCompleted, WaiterCount).Should().Be((false, 1));
        await reader.DisposeAsync();
        (await first.Soon()).Should().BeFalse();
        (await Throws<InvalidOperationException>(step.AsTask())).Message.Should().Contain("only once");
    }

    [Test]
    public void Reading_a_step_too_early_withdraws_it()
    {
        var step = Started().MoveNextAsync();

        Throws<InvalidOperationException>(() => _ = step.Result).Message.Should().Contain("before the step ended");

        _queue.Add(2);
        Until(() => step.IsCompleted);
        (step.Result, _queue.Count, WaiterCount).Should().Be((false, 1, 0));
    }

    [Test]
    public async Task A_context_that_has_shut_down_does_not_strand_a_step()
    {
        using var failures = new Failures();
        var (reader, resumed, outer) = (Started(), new TaskCompletionSource(), SynchronizationContext.Current);
        SynchronizationContext.SetSynchronizationContext(new ClosedContext());
        reader.MoveNextAsync().GetAwaiter().UnsafeOnCompleted(resumed.SetResult);
        SynchronizationContext.SetSynchronizationContext(outer);

        await reader.DisposeAsync();

        await resumed.Task.Soon();
        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();
    }

    [Test]
    public void A_disposed_enumerator_is_not_kept_by_its_token() => Weakly(() =>
    {
        var (reader, _) = StartWaiting(_leave.Token);
        reader.DisposeAsync().Now();
        return reader;
    }).ShouldBeCollected();

    [Test]
    [Category("Race")]
    public async Task A_change_that_races_disposal_is_given_to_the_step_or_left()
    {
        using var racers = new Racers();
        for (var round = 2; round < 1_000; round++)
        {
            var (reader, step) = StartWaiting(default);

            racers.Run(() => reader.DisposeAsync().Now(), () => _ = source == "watched" ? _watched.Set(round) : _queue.TryAdd(round));

            var isGiven = await step.Soon();
            (isGiven ? reader.Current : round, _queue.Clear(), WaiterCount).Should().Be((round, isGiven || source == "watched" ? 0 : 1, 0));
        }
    }

    private IAsyncEnumerable<int> Open(CancellationToken token)
    {
        _queue.Add(1);
        return source switch
        {
            "queue" => _queue.ReadAllAsync(token),
            "queue with a match" => _queue.ReadAllAsync(item => item > 0, token),
            "watched" => _watched.WatchAsync(token),
            _ => _broadcast.WatchAsync(() => 1, cancellationToken: token),
        };
    }

    private (IAsyncEnumerator<int> Reader, Task<bool> Step) StartWaiting(CancellationToken token, CancellationToken forEnumerator = default)
    {
        var reader = Started(token, forEnumerator);
        var step = reader.MoveNextAsync().AsTask();
        WaiterCount.Should().Be(1);
        return (reader, step);
    }

    private IAsyncEnumerator<int> Started(CancellationToken token = default, CancellationToken forEnumerator = default)
    {
        var reader = Open(token).GetAsyncEnumerator(forEnumerator);
        reader.MoveNextAsync().Now().Should().BeTrue();
        _queue.Clear();
        return reader;
    }

    private sealed class ClosedContext : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object state) => throw new PlantedException();
    }
}
