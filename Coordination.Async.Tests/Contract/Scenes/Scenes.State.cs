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
        ["Lazy"] = Creating,
    };

    /// <summary>A value is created only once, so each offer leaves a new lazy behind.</summary>
    private static Scene Creating(TimeProvider clock)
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
            return (new AsyncLazy<int>(_ => code.Run() ? source.Task : null, Options(clock)), source);
        }
    }
}
