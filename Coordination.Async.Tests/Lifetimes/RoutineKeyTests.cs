namespace Coordination.Async.Tests;

/// <summary>How keys and their values come and go.</summary>
public sealed class RoutineKeyTests : RoutineRig
{
    [Test]
    public void SyncKeys_reports_what_it_changed_by_the_comparers_lights()
    {
        Options.Comparer = StringComparer.OrdinalIgnoreCase;
        var keyed = NewKeyed(started: false);
        var kept = keyed.SetKey("a");
        keyed.SetKey("b");

        var (added, removed) = keyed.SyncKeys(["A", "c", "C"]);

        added.Should().Equal("c");
        removed.Should().Equal("b");
        keyed.GetKeys().Should().Equal("a", "c");
        (kept.Existed, keyed.SetKey("A"), keyed.TryGetValue("b", out _), keyed.RemoveKey("b"), Created.Count).Should().Be((false, (kept.Value, true), false, false, 3));
    }

    [Test]
    public async Task A_key_wanted_again_during_its_release_delay_keeps_its_run([Values("SetKey", "SyncKeys", "AddRef")] string how)
    {
        Options.ReleaseDelay = Minute;
        var (keyed, counted) = how == "AddRef" ? (null, NewRefCount()) : (NewKeyed(), (KeyedRefCount<string, Thing>)null);
        Func<object> want = how switch { "SetKey" => () => keyed.SetKey("a"), "SyncKeys" => () => keyed.SyncKeys(["a"]), _ => () => counted.AddRef("a") };
        var wish = want();
        await NextRun();
        keyed?.SyncKeys([]);
        (wish as IDisposable)?.Dispose();
        Clock.Advance(Minute - Tick);

        want();
        Clock.Advance(2 * Minute);

        await ShouldHaveNothingMore((KeyedRoutines<string, Thing>)keyed ?? counted, running: 1);
    }

    [Test]
    public async Task A_removal_is_neither_extended_nor_lost([Values("RemoveKey", "SyncKeys", "Reset", "Restart")] string meddling)
    {
        Options.ReleaseDelay = Minute;
        var keyed = NewKeyed();
        keyed.SetKey("a");
        await NextRun();
        keyed.RemoveKey("a");
        Clock.Advance(Minute - Tick);

        (meddling switch
        {
            "RemoveKey" => keyed.RemoveKey("a"),
            "SyncKeys" => keyed.SyncKeys([]).Removed.Count == 0,
            "Reset" => keyed.Reset("a").Reset && await NextExit() is not null && await NextRun() is not null,
            _ => keyed.Restart("a").Restarted && await NextExit() is not null && await NextRun() is not null,
        }).Should().BeTrue();
        Clock.Advance(Tick);

        keyed.GetKeys().Should().BeEmpty();
        (await NextExit()).Reason.Should().Be(ExitReason.Removed);
        await ShouldHaveNothingMore(keyed, running: 0);
    }

    [Test]
    public async Task A_failed_key_leaves_at_once([Values] bool retries, [Values] bool failsAfterRemoval)
    {
        (Options.ReleaseDelay, Options.Retry) = (Minute, _ => retries ? Backoff.Constant(Tick) : null);
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var run = await NextRun();
        _ = failsAfterRemoval && keyed.RemoveKey("a");

        await End(run, new PlantedException());
        keyed.RemoveKey("a").Should().Be(!failsAfterRemoval);

        keyed.GetKeys().Should().BeEmpty();
        Clock.Advance(Minute);
        await ShouldHaveNothingMore(keyed, running: 0);
    }

    [Test]
    public async Task What_create_throws_reaches_the_caller_and_changes_nothing()
    {
        var keyed = NewKeyed();
        keyed.SetKey("a");
        var run = await NextRun();
        OnCreate = key => _ = key == "fine" ? 0 : throw new PlantedException();

        Throws<PlantedException>(() => keyed.SetKey("b"));
        Throws<PlantedException>(() => keyed.Reset("a"));
        Throws<PlantedException>(() => keyed.SyncKeys(["fine", "b"]));

        keyed.Snapshot().Should().ContainSingle().Which.Value.Should().BeSameAs(run.Value);
        await ShouldHaveNothingMore(keyed, running: 1);
    }

    [Test]
    public async Task Create_runs_outside_every_lock_and_a_value_that_loses_a_race_is_disposed_unused()
    {
        var keyed = NewKeyed();
        OnCreate = key =>
        {
            OnCreate = null;
            Task.Run(() => keyed.SetKey(key)).Wait(Deadline).Should().BeTrue();
        };

        var (value, existed) = keyed.SetKey("a");

        (existed, (await NextRun()).Value, Created.Count).Should().Be((true, value, 2));
        await ShouldHaveNothingMore(keyed, running: 1);
    }

    [Test]
    public async Task A_value_that_create_gives_again_is_not_disposed_in_use()
    {
        var thing = new Thing();
        var keyed = new Keyed<string, Thing>(_ => thing, (_, _, _) => Task.CompletedTask);
        keyed.SetKey("a");

        keyed.Reset("a");
        await keyed.DisposeAsync().Soon();

        thing.Disposals.Should().Be(1);
    }

    [Test]
    public void When_picks_the_keys_and_is_asked_again_if_the_value_changes_under_it()
    {
        var keyed = NewKeyed(started: false);
        keyed.SyncKeys(["a", "b"]);
        var first = keyed.SetKey("a").Value;

        keyed.ResetAll((key, _) => key == "b").Should().Be((1, 2));
        keyed.Reset("a", (key, value) => value == first && keyed.Reset(key).Reset).Should().Be((true, false));

        (Created.Count > 3, keyed.Restart("c")).Should().Be((true, (false, false)));
    }

    [Test]
    public async Task A_key_lives_until_its_last_reference_and_their_value_follows_a_reset()
    {
        var counted = NewRefCount();
        var (first, second) = (counted.AddRef("a"), counted.AddRef("a"));
        await NextRun();
        counted.Reset("a");
        await NextExit();

        first.Dispose();
        first.Dispose();
        (first.Existed, second.Existed, second.Value, counted.GetKeys().Count).Should().Be((false, true, (await NextRun()).Value, 1));
        second.Dispose();

        (await NextExit()).Reason.Should().Be(ExitReason.Removed);
        await ShouldHaveNothingMore(counted, running: 0);
        second.Removed.IsCancellationRequested.Should().BeFalse();
    }

    [Test]
    public void RemoveKey_voids_references_so_that_they_cannot_remove_a_later_key()
    {
        var counted = NewRefCount();
        var voided = counted.AddRef("a");

        counted.RemoveKey("a");
        var later = counted.AddRef("a");
        voided.Dispose();

        Until(() => voided.Removed.IsCancellationRequested);
        (later.Existed, later.Removed.IsCancellationRequested, counted.GetKeys().Count).Should().Be((false, false, 1));
    }

    [Test]
    public void A_removed_key_and_its_value_are_not_kept()
    {
        var keyed = new Keyed<object, object>(key => key, (_, _, token) => Task.Delay(Timeout.Infinite, token));
        keyed.Start();

        var key = Weakly(() =>
        {
            var value = keyed.SetKey(new object()).Value;
            keyed.RemoveKey(value);
            return value;
        });

        key.ShouldBeCollected();
        GC.KeepAlive(keyed);
    }

    [Test]
    public void Bad_input_throws_from_the_call_and_changes_nothing()
    {
        var keyed = NewKeyed();
        Action[] calls = [() => keyed.SetKey(null), () => keyed.SyncKeys(null), () => keyed.SyncKeys(["a", null]), () => keyed.Reset(null), () => _ = new Keyed<int, int>(null, null)];

        Array.ForEach(calls, call => Throws<ArgumentNullException>(call));

        keyed.GetKeys().Should().BeEmpty();
        Options.ReleaseDelay = -Minute;
        Throws<ArgumentOutOfRangeException>(() => NewKeyed()).Message.Should().Contain("ReleaseDelay");
    }
}
