namespace Coordination.Async.Tests;

/// <summary>When a RefCount resolves, and what becomes of failures.</summary>
public sealed class ResolveTests : ResourceRig
{
    private readonly CancellationTokenSource _leave = new();

    [Test]
    public async Task One_resolve_serves_all_and_belongs_to_no_caller()
    {
        var (first, second) = (Resource.AcquireAsync(_leave.Token).AsTask(), Resource.AcquireAsync().AsTask());
        var resolve = await NextResolve();

        _leave.Cancel();
        var value = resolve.Succeed();

        await Throws<OperationCanceledException>(first);
        using (var lease = await second.Soon())
        using (var third = Resource.AcquireAsync().Now())
        {
            (lease.Value, third.Value, Resource.State.Value.Value, resolve.IsCancelled).Should().Be((value, value, value, false));
        }

        await ShouldHaveNothingMore();
        (value.Disposals, resolve.IsCancelled).Should().Be((1, true));
    }

    [Test]
    public async Task A_resolve_that_everyone_left_is_cancelled_and_a_later_caller_lets_it_end([Values] bool byInvalidation)
    {
        _ = Resource.AcquireAsync(_leave.Token);
        var abandoned = await NextResolve();
        (byInvalidation ? Resource.Invalidate : (Action)_leave.Cancel)();
        var later = Resource.AcquireAsync().AsTask();
        Until(() => abandoned.IsCancelled);
        UnseenResolves.Should().Be(0);

        var late = abandoned.Succeed();

        var next = await NextResolve();
        (late.Disposals, Resource.State.Current.Version).Should().Be((1, 0));
        next.Succeed().Should().BeSameAs((await later.Soon()).Value);
    }

    [Test]
    public async Task An_option_keeps_a_resolve_in_flight_and_then_its_value([Values] bool forEver)
    {
        (Options.KeepUnreferenced, Options.ReleaseDelay) = (forEver, Minute);
        _ = Resource.AcquireAsync(_leave.Token);
        var resolve = await NextResolve();
        _leave.Cancel();
        var value = resolve.Succeed();
        await Resource.State.WaitAsync(state => state.HasValue).Soon();

        for (var visit = 0; visit < 2; visit++)
        {
            Clock.Advance(Minute - Tick);
            Resource.AcquireAsync().Now().Dispose();
        }

        Clock.Advance(Minute);

        Resource.State.Value.HasValue.Should().Be(forEver);
        await ShouldHaveNothingMore();
        value.Disposals.Should().Be(1);
    }

    [Test]
    public async Task A_failure_reaches_all_who_wait_and_the_next_caller_tries_again([Values] bool isCancellation)
    {
        using var reference = Resource.AddRef();
        Exception error = isCancellation ? new OperationCanceledException() : new PlantedException();
        Task[] waits = [Resource.AcquireAsync().AsTask(), Resource.AccessAsync((_, _) => Task.CompletedTask).AsTask()];
        var failing = await NextResolve();
        var cleanedUp = false;
        failing.Context.OnRelease(async () => cleanedUp = await Task.FromResult(true));

        failing.Ending.SetException(error);

        (await Throws<Exception>(waits[0])).Should().BeSameAs(error);
        (await Throws<Exception>(waits[1])).Should().BeAssignableTo(error.GetType());
        Resource.State.Value.Error.Should().BeSameAs(error);
        (await Acquire()).Lease.Dispose();
        cleanedUp.Should().BeTrue();
        await ShouldHaveNothingMore();
    }

    [Test]
    public async Task A_resolver_that_invalidates_its_own_context_has_failed()
    {
        var wait = Resource.AcquireAsync().AsTask();
        var resolve = await NextResolve();

        resolve.Context.Invalidate();
        var value = resolve.Succeed();

        await Throws<InvalidOperationException>(wait);
        await ShouldHaveNothingMore();
        value.Disposals.Should().Be(1);
    }

    [Test]
    public async Task A_resolver_that_invalidates_its_owner_fails_and_does_not_spin()
    {
        var calls = 0;
        RefCount<int> resource = null;
        resource = new RefCount<int>(async _ =>
        {
            await Task.Yield();
            resource.Invalidate();
            return ++calls;
        });

        await Throws<InvalidOperationException>(resource.AcquireAsync().AsTask());

        calls.Should().Be(1);
    }

    [Test]
    public async Task A_dependency_that_is_invalidated_during_the_resolve_starts_it_again()
    {
        var (inner, _) = await Acquire();
        var isUsing = new Trigger();
        var outer = new RefCount<Thing>(async context =>
        {
            var value = await context.UseAsync(Resource);
            isUsing.Set();
            await Task.Delay(value == inner.Value ? Timeout.Infinite : 0, context.CancellationToken);
            return value;
        });
        var lease = outer.AcquireAsync().Soon();
        await isUsing.WaitAsync().Soon();

        Resource.Invalidate();

        (await NextResolve()).Succeed().Should().BeSameAs((await lease).Value);
    }

    [Test]
    public async Task Nobody_gets_the_value_once_the_lifetime_is_cancelled()
    {
        Resource.Start(_leave.Token);
        await Acquire();
        Lease<Thing> late = null;
        _leave.Token.Register(() => late = Resource.TryAcquireAsync(TimeSpan.Zero).Now());

        _leave.Cancel();

        late.Should().BeNull();
    }

    [Test]
    public async Task A_failure_that_nobody_waits_for_any_more_is_reported()
    {
        using var failures = new Failures();
        _ = Resource.AcquireAsync(_leave.Token);
        var resolve = await NextResolve();
        _leave.Cancel();

        resolve.Ending.SetException(new PlantedException());

        await ShouldHaveNothingMore();
        failures.Seen.Should().ContainSingle();
    }

    [Test]
    public async Task The_resolver_has_no_async_local_of_its_first_caller()
    {
        var ambient = new AsyncLocal<string> { Value = "caller" };
        await using var resource = new RefCount<string>(_ => Task.FromResult(ambient.Value));

        (await resource.AccessAsync((value, _) => Task.FromResult(value)).Soon()).Should().BeNull();
    }

    [Test]
    public async Task Callers_wait_for_Start_and_another_lifetime_or_its_end_invalidates()
    {
        Options.StartStopped = true;
        using var reference = Resource.AddRef();
        (Resource.TryStart(Cancelled), Resource.Start(), Resource.Start(), Resource.TryStart(_leave.Token)).Should().Be((false, true, false, false));

        foreach (var change in new Action[] { () => Resource.Start(_leave.Token).Should().BeTrue(), _leave.Cancel })
        {
            (await NextResolve()).Succeed();
            using var lease = await Resource.AcquireAsync().Soon();
            change();
            Until(() => lease.Invalidated.IsCancellationRequested);
        }

        var waiting = Resource.AcquireAsync().AsTask();
        await ShouldHaveNothingMore();
        await Throws<ObjectDisposedException>(waiting);
        await Throws<ObjectDisposedException>(Resource.AcquireAsync().AsTask());
        Throws<ObjectDisposedException>(() => Resource.AddRef());
    }
}
