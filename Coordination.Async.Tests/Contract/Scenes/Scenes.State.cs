using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfState() => new()
    {
        ["WatchedValue"] = clock =>
        {
            var watched = new Watched<int>(0, options: Options(clock));
            var code = new UserCode(UserCodeKind.Predicate, () => watched.Set(8));
            var isMatch = Predicate(code);
            return new()
            {
                Primitive = watched,
                Prepare = Forms(token => watched.WaitAsync(isMatch, token), (timeout, token) => watched.WaitAsync(isMatch, timeout, token), (timeout, token) => watched.TryWaitAsync(isMatch, timeout, token), item =>
                {
                    watched.Set(0);
                    return IsSeven(item);
                }),
                Serve = () => watched.Set(7),
                UserCode = code,
                WaiterCount = () => watched.WaiterCount,
                ServesAll = true,
            };
        },
        ["WatchedChange"] = clock =>
        {
            var watched = new Watched<int>(0, options: Options(clock));
            return new()
            {
                Primitive = watched,
                Prepare = Forms(
                    token => watched.WaitForChangeAsync(watched.Value, token),
                    (timeout, token) => watched.WaitForChangeAsync(watched.Value, timeout, token),
                    (timeout, token) => watched.TryWaitForChangeAsync(watched.Value, timeout, token),
                    changed => changed.Version == changed.Value),
                Serve = () => watched.Update(static value => value + 1),
                WaiterCount = () => watched.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
        ["Lazy"] = clock => Creating(Options(clock)),
        ["LazyWithLifetime"] = clock => Creating(new LazyOptions<int> { Name = clock is null ? null : Name, TimeProvider = clock, Lifetime = _ => Minute }),
        ["SingleFlight"] = Flying,
    };

    /// <summary>A run ends some time after its work does, so each offer moves on to a new key, which is the source of that run's result.</summary>
    private static Scene Flying(TimeProvider clock)
    {
        var (flights, key, code) = (new SingleFlight<TaskCompletionSource<int>, int>(null, Options(clock)), new TaskCompletionSource<int>(), new UserCode(UserCodeKind.Creator));
        Func<TaskCompletionSource<int>, CancellationToken, Task<int>> work = (source, _) => code.Run() ? source.Task : null;
        return new()
        {
            Primitive = flights,
            Prepare = Forms(token => flights.RunAsync(key, work, token), (timeout, token) => flights.RunAsync(key, work, timeout, token), (timeout, token) => flights.TryRunAsync(key, work, timeout, token), IsSeven),
            Serve = () => Interlocked.Exchange(ref key, new()).SetResult(7),
            WaiterCount = () => flights.WaiterCount,
            UserCode = code,
            ServesAll = true,
            Remembers = false,
        };
    }

    /// <summary>A value is created only once, so each offer leaves a new lazy behind.</summary>
    private static Scene Creating(PrimitiveOptions options)
    {
        var code = new UserCode(UserCodeKind.Creator);
        var (lazy, value) = Next();
        return new()
        {
            Primitive = lazy,
            Prepare = Forms(token => lazy.GetValueAsync(token), (timeout, token) => lazy.GetValueAsync(timeout, token), (timeout, token) => lazy.TryGetValueAsync(timeout, token), IsSeven),
            Serve = () =>
            {
                var served = value;
                (lazy, value) = Next();
                served.SetResult(7);
            },
            WaiterCount = () => lazy.WaiterCount,
            UserCode = code,
            ServesAll = true,
            Remembers = false,
        };

        (AsyncLazy<int>, TaskCompletionSource<int>) Next()
        {
            var source = new TaskCompletionSource<int>();
            return (new AsyncLazy<int>(_ => code.Run() ? source.Task : null, options), source);
        }
    }
}
